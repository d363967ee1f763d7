export { type SseEvent, type SseOptions, type SseStream, sse } from '../sse.ts';
export type { FieldPart, FilePart, Part } from './parts.ts';
export { type MoveOptions, UploadedFile } from './uploaded-file.ts';
