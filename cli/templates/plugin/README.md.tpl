# {{name}}

A plugin for callenv.

```sh
npm install {{name}}
npx callenv {{slug}} --name friend
```

To change its options, add this to `callenv.config.ts`:

```ts
export const plugins = { '{{name}}': { greeting: 'Welcome' } };
```

## Releasing

Commit your work to git, and then:

```sh
npm test && npm run typecheck
npm version patch   # sets the version, commits and tags
npm publish
git push --follow-tags
```
