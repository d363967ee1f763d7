export { type Csrf, type CsrfOptions, csrf } from '../csrf.ts';
export { type MethodOverrideOptions, methodOverride } from '../method-override.ts';
export { type RateLimitOptions, rateLimit } from '../rate-limit.ts';
export { type SecurityHeadersOptions, securityHeaders } from '../security-headers.ts';
export { type TrustProxyOptions, trustProxy } from '../trust-proxy.ts';
