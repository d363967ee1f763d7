{
  "name": "{{name}}",
  "version": "0.1.0",
  "private": true,
  "type": "module",
  "engines": {
    "node": ">=20.19"
  },
  "scripts": {
    "start": "callenv serve",
    "dev": "callenv dev",
    "test": "node --import jiti/register --test test/*.test.ts",
    "typecheck": "tsc"
  },
  "files": ["app", "callenv.config.ts", "locales", "public", "views"],
  "callenv": {
    "format": 1,
    "provides": {
      "/apps/{{slug}}": "./app/routes.ts"
    }
  },
  "dependencies": {
    "callenv": "{{callenv}}"
  },
  "devDependencies": {
    "@types/node": "^20.19.0",
    "jiti": "^2.7.0",
    "typescript": "^7.1.2"
  }
}
