import { resolve } from 'node:path';
import type { Discovery } from '../lib/plugins/discover.ts';
import type { PluginOverrides } from '../lib/plugins/options.ts';
import { Registry } from '../lib/plugins/registry.ts';

/** Every command and adapter of this run, ours and those of the project's plugins. */
export const registry = new Registry('callenv');

let config = '.';
let overrides: PluginOverrides | undefined;
let discovery: Discovery | undefined;

/** Says which config this run is about and, once that has loaded, what it exports as `plugins`. */
export function useConfig(path: string, plugins?: PluginOverrides): void {
  config = path;
  overrides = plugins;
}

export function discovered(): Discovery | undefined {
  return discovery;
}

/** Adds the plugins of the config's project to the registry, from their manifests alone. */
export async function discoverPlugins(): Promise<Discovery> {
  const { discover } = await import('../lib/plugins/discover.ts');
  if (discovery !== undefined) return discovery;
  discovery = discover(resolve(config));
  const entries = discovery.plugins.flatMap((plugin) => plugin.entries(currentOverrides));
  for (const entry of entries) registry.add(entry);
  return discovery;
}

async function currentOverrides(): Promise<PluginOverrides> {
  overrides ??= await (await import('./config/overrides.ts')).loadOverrides(config);
  return overrides;
}
