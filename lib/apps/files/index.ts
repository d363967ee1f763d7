export { sendFile } from '../../http/files/send-file.ts';
export { files } from './files.ts';
export type { FilesOptions } from './options.ts';
