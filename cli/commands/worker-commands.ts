export const workerCommands = {
  restart: async () => (await import('./restart.ts')).restart,
  stop: async () => (await import('./stop.ts')).stop,
  status: async () => (await import('./status.ts')).status,
};
