import { type Browser, chromium as driver } from 'playwright-core';
import { findProgram } from './programs.ts';

/** Where Chromium is installed, for `describeWith({ chromium }, …)`. */
export const chromium = findProgram('chromium', 'chromium-browser');

// Left alone, Chromium calls home at every start.
const quiet = [
  '--disable-gpu',
  '--disable-quic',
  '--no-first-run',
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
];

/** Starts a headless Chromium with an empty profile. The caller closes it. */
export function launchBrowser(): Promise<Browser> {
  if (!chromium) throw new Error('Chromium is not on PATH (install the package chromium)');
  return driver.launch({ executablePath: chromium, headless: true, args: quiet });
}
