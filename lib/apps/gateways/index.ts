export { type CgiProgramOptions, cgiProgram } from './cgi-program.ts';
export { type Cgi, cgiWrapper } from './cgi-wrapper.ts';
export { type FastcgiProxyOptions, fastcgiProxy } from './fastcgi-proxy.ts';
export { type FromFetchOptions, fromFetch } from './from-fetch.ts';
export type { CgiCookie, CgiHeaderOptions } from './wrapper-head.ts';
