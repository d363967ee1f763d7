import type { Env } from '../../contract/env.ts';
import type { Limits } from '../../contract/limits.ts';
import { limitError } from '../http-error.ts';
import type { Param, Params } from '../params.ts';
import { quote } from '../quote.ts';
import type { UploadedFile } from '../uploaded-file.ts';
import type { Part } from '../uploads/parts.ts';
import { contentCoding } from './content-coding.ts';
import type { SharedBody } from './shared-body.ts';

/** A parsed form. Only a multipart one holds files. */
export type Form = Params<string | UploadedFile>;

const forms = new WeakMap<SharedBody, { form: Promise<Form>; limits: Limits }>();

/** The multipart form of a body. Its files are stored once, however many views ask. */
export async function sharedMultipart(env: Env, body: SharedBody, limits: Limits): Promise<Form> {
  const entry = forms.get(body) ?? { form: readForm(env, body, limits), limits };
  forms.set(body, entry);
  const form = await entry.form;
  if (entry.limits !== limits) checkAgain(form, limits);
  return form;
}

async function readForm(env: Env, body: SharedBody, limits: Limits): Promise<Form> {
  const earlier = await (body.twin && forms.get(body.twin))?.form.catch(() => undefined);
  if (earlier && (await body.repeatsTwin(limits))) {
    checkAgain(earlier, limits);
    return earlier;
  }
  const { readMultipart } = await import('../uploads/form.ts');
  return readMultipart(await unpacked(env, body, limits), limits);
}

export async function* multipartParts(
  env: Env,
  body: SharedBody,
  limits: Limits,
): AsyncGenerator<Part> {
  const { streamParts } = await import('../uploads/parts.ts');
  yield* streamParts(await unpacked(env, body, limits), limits);
}

async function unpacked(env: Env, body: SharedBody, limits: Limits): Promise<Env> {
  if (!contentCoding(env.HTTP_CONTENT_ENCODING)) return { ...env, input: body.input };
  const { bytes } = await body.content(limits);
  const input = (async function* () {
    yield bytes;
  })();
  return { ...env, input, CONTENT_LENGTH: String(bytes.length), HTTP_CONTENT_ENCODING: undefined };
}

/** An app's own limits hold although a middleware above it read the form under looser ones. */
function checkAgain(form: Form, { fileBytes, formFiles, formKeys }: Limits): void {
  const values = leaves(form);
  const files = values.filter((value) => typeof value !== 'string');
  const large = files.find((file) => file.size > fileBytes);
  if (large) {
    const problem = `File ${quote(large.filename)} is larger than ${fileBytes} bytes`;
    throw limitError(413, problem, 'fileBytes');
  }
  if (files.length > formFiles) {
    throw limitError(413, `Form has more than ${formFiles} files`, 'formFiles');
  }
  if (values.length > formKeys) {
    throw limitError(400, `Form has more than ${formKeys} keys`, 'formKeys');
  }
}

function leaves(param: Param<string | UploadedFile> | undefined): (string | UploadedFile)[] {
  if (param === undefined) return [];
  const nests = Array.isArray(param) || Object.getPrototypeOf(param) === null;
  return nests ? Object.values(param).flatMap(leaves) : [param as string | UploadedFile];
}
