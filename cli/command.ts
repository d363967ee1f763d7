export * from '../lib/plugins/command.ts';
