export { type ConformanceAppOptions, conformanceApp } from './conformance/app.ts';
export type { Capability } from './conformance/case.ts';
export {
  type ConformanceCase,
  type ConformanceOptions,
  type ConformanceTarget,
  conformanceCases,
  testAdapter,
} from './conformance/suite.ts';
export { type MockClient, mockClient } from './mock/client.ts';
export type { CookieJar } from './mock/cookie-jar.ts';
export type { MockClientOptions, MockFile, MockRequestOptions } from './mock/options.ts';
export type { MockHeaders, MockResponse, MockStream } from './mock/response.ts';
