export { compress } from '../compress/compress.ts';
export type { CompressOptions } from '../compress/options.ts';
export { conditionalGet } from '../conditional-get.ts';
export { contentLength } from '../content-length.ts';
export { type ContentTypeOptions, contentType } from '../content-type.ts';
export { type EtagOptions, etag } from '../etag.ts';
export { head } from '../head.ts';
export { type SendfileOptions, sendfile } from '../sendfile.ts';
export { type StaticFilesOptions, staticFiles } from '../static-files.ts';
