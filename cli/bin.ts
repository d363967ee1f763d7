#!/usr/bin/env node
import { main } from './main.ts';
import { withoutQueryWords } from './query-words.ts';
import { exitWith } from './report.ts';

await main(withoutQueryWords(process.argv.slice(2))).catch(exitWith);
