import {
  addFiles,
  deleteFile,
  findFile,
  listFiles,
  MAX_UPLOAD_BYTES,
  type StoredFile,
  shareFile,
  unshareFile,
} from '../models/files.ts';
import { Page } from './page.ts';

export class Files extends Page {
  static override actions = ['index', 'list', 'create', 'show', 'destroy', 'share', 'unshare'];
  static override routes = {
    'GET /files': 'index',
    'GET /files/list': 'list',
    'POST /files': 'create',
    'GET /files/:id': 'show',
    'DELETE /files/:id': 'destroy',
    'POST /files/:id/share': 'share',
    'DELETE /files/:id/share': 'unshare',
  };
  // The action reads the form, so that a guest is turned away before a large upload is stored.
  static override rawBody = ['create'];
  static {
    Files.before('requireUser');
    Files.before('loadFile', { except: ['index', 'list', 'create'] });
  }

  // The filters set these.
  owner!: string;
  file!: StoredFile;

  async index() {
    const files = await listFiles(this.owner);
    return this.render({ locals: { files, maxBytes: MAX_UPLOAD_BYTES } });
  }

  /** The list alone, which the page's script fetches after an upload. */
  async list() {
    return this.partial('list', { files: await listFiles(this.owner) });
  }

  async create() {
    const { length } = await addFiles(this.owner, await this.request.form());
    if (length === 0) return this.goTo('files', 'alert', 'Choose a file first.');
    return this.goTo('files', 'notice', `Uploaded ${length} ${length === 1 ? 'file' : 'files'}.`);
  }

  show() {
    return this.sendContent(this.file);
  }

  async destroy() {
    await deleteFile(this.file);
    return this.goTo('files', 'notice', `Deleted ${this.file.name}.`);
  }

  async share() {
    await shareFile(this.file);
    return this.goTo('files', 'notice', `Anyone with the link can now get ${this.file.name}.`);
  }

  async unshare() {
    await unshareFile(this.file);
    return this.goTo('files', 'notice', `The link to ${this.file.name} no longer works.`);
  }

  requireUser() {
    if (!this.user) return this.goTo('accounts#signIn', 'alert', 'Sign in first.');
    this.owner = this.user;
    // Or the back button would show the list after sign-out.
    this.headers['cache-control'] = 'no-store';
  }

  async loadFile() {
    this.file = await findFile(this.owner, this.param('id'));
  }
}
