export { type MockClient, mockClient } from './mock/client.ts';
export type { MockClientOptions, MockFile, MockRequestOptions } from './mock/options.ts';
export type { MockResponse, MockStream } from './mock/response.ts';
