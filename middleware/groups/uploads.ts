export { type SpoolOptions, spool } from '../spool.ts';
export { uploadProgress } from '../upload-progress/index.ts';
export type { UploadProgressOptions } from '../upload-progress/options.ts';
export type { UploadProgress } from '../upload-progress/progress.ts';
