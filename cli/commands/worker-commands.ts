export const workerCommands = {};
