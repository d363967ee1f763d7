import type { Env } from '../../contract/env.ts';
import type { Limits } from '../../contract/limits.ts';
import { type Params, ParamsBuilder } from '../params.ts';
import { type FilePart, streamParts } from './parts.ts';
import { TempFile } from './temp-file.ts';
import { UploadedFile } from './uploaded-file.ts';

/** Reads a whole multipart form. Its files go to temp files, which last as long as the exchange. */
export async function readMultipart(
  env: Env,
  limits: Limits,
): Promise<Params<string | UploadedFile>> {
  const params = new ParamsBuilder<string | UploadedFile>(limits);
  for await (const part of streamParts(env, limits)) {
    params.add(part.name, part.kind === 'field' ? part.value : await store(part, env));
  }
  return params.finish();
}

async function store(part: FilePart, env: Env): Promise<UploadedFile> {
  const temp = new TempFile();
  try {
    for await (const chunk of part) await temp.append(chunk);
    await temp.close();
  } catch (error) {
    await temp.remove();
    throw error;
  }
  return new UploadedFile(part.filename, part.type, temp, env.exchange);
}
