import { Controller, sendFile } from 'callenv';
import type { Session } from 'callenv/middleware';
import { pathIn, type StoredFile } from '../models/files.ts';

export type SessionData = { user: string };
export type Flash = { notice: string; alert: string };
/** What the stack must add to env. Leave `session()` out of it, and the config does not compile. */
export type Visit = { session: Session<SessionData, Flash> };

/** What every controller here inherits. It has no actions, so no URL reaches these members. */
export class Page extends Controller<Visit> {
  static {
    Page.addHelpers({ formatSize, formatDate, extensionOf });
  }

  get user() {
    return this.session.get('user');
  }

  /** Redirects, with a message for the next page. */
  goTo(target: string, kind: keyof Flash, message: string) {
    this.session.flash(kind, message);
    return this.redirect(this.pathTo(target));
  }

  /** `sendFile` answers ranges and conditions, so a broken download can resume. */
  sendContent(file: StoredFile) {
    return sendFile(this.env, pathIn(file, 'content'), {
      // Saved and never shown: uploaded HTML, SVG or JavaScript must not run as this site.
      download: file.name,
      type: 'application/octet-stream',
      headers: { 'content-security-policy': 'sandbox', 'cache-control': 'private, no-cache' },
    });
  }
}

function formatSize(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log2(bytes || 1) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${['B', 'KiB', 'MiB', 'GiB'][power]}`;
}

function formatDate(time: string): string {
  return new Date(time).toLocaleDateString('en-GB', { dateStyle: 'medium' });
}

function extensionOf(name: string): string {
  return /\.(\w{1,4})$/.exec(name)?.[1] ?? 'file';
}
