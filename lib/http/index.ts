export { isBuffered } from '../contract/reply.ts';
export { mapBody, releaseBody, upgradeBody } from './body.ts';
export { fileBody } from './file-body.ts';
export { HttpError, type HttpErrorOptions } from './http-error.ts';
export { html, json, redirect, text } from './replies.ts';
export { appendHeader, withHeader } from './reply-headers.ts';
