import { findSharedFile, type StoredFile } from '../models/files.ts';
import { Page } from './page.ts';

/** What a share link leads to. Its key is in the query, where `logger()` masks it. */
export class Shared extends Page {
  static override actions = ['show', 'download'];
  static override routes = {
    'GET /shared/:owner/:id': 'show',
    'GET /shared/:owner/:id/download': 'download',
  };
  static {
    Shared.before('loadFile');
  }

  file!: StoredFile;

  show() {
    return this.render();
  }

  download() {
    return this.sendContent(this.file);
  }

  async loadFile() {
    this.file = await findSharedFile(this.param('owner'), this.param('id'), this.param('key', ''));
  }
}
