import { type Env, HttpError, json, Resource, stack } from 'callenv';
import { before } from 'callenv/middleware';
import type { Visit } from './controllers/page.ts';
import { addFiles, deleteFile, findFile, listFiles, type StoredFile } from './models/files.ts';

type SignedIn = { user: string };
type WithId = { params: { id: string } };

/** `/api/files` */
class FileList extends Resource<SignedIn> {
  async get() {
    const files = await listFiles(this.env.user);
    return { files: files.map((file) => present(file, this.env.SCRIPT_NAME)) };
  }

  async post() {
    const files = await addFiles(this.env.user, await this.request.form());
    if (files.length === 0) throw new HttpError(422, 'Send one or more files named "files"');
    this.status = 201;
    return { files: files.map((file) => present(file, this.env.SCRIPT_NAME)) };
  }
}

/** `/api/files/:id` */
class OneFile extends Resource<SignedIn & WithId> {
  async get() {
    return present(await findFile(this.env.user, this.env.params.id), this.env.SCRIPT_NAME);
  }

  async delete() {
    await deleteFile(await findFile(this.env.user, this.env.params.id));
  }
}

function present({ id, name, size, added, shareKey }: StoredFile, mount: string) {
  return { id, name, size, added, shared: shareKey !== undefined, url: `${mount}/files/${id}` };
}

const requireUser = before(({ session }: Env & Visit) => {
  const user = session.get('user');
  return user ? { user } : json({ error: 'Sign in first' }, 403);
});

export const filesApi = stack<Visit>().use(requireUser).run(FileList.app());
export const fileApi = stack<Visit & WithId>().use(requireUser).run(OneFile.app());
