export const deskCommands = {};
