export const deskCommands = {
  dev: async () => (await import('./dev.ts')).dev,
  console: async () => (await import('./console.ts')).consoleCommand,
  request: async () => (await import('./request.ts')).request,
  routes: async () => (await import('./routes.ts')).routes,
};
