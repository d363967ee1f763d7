#!/usr/bin/env node
import { main } from './main.ts';
import { exitWith } from './report.ts';

await main(process.argv.slice(2)).catch(exitWith);
