import { checkPassword, createAccount } from '../models/accounts.ts';
import { Page } from './page.ts';

export class Accounts extends Page {
  static override actions = ['new', 'create', 'signIn', 'verify', 'signOut'];
  static override routes = {
    'GET /sign-up': 'new',
    'POST /sign-up': 'create',
    'GET /sign-in': 'signIn',
    'POST /sign-in': 'verify',
    'POST /sign-out': 'signOut',
  };

  // Views see a controller's fields, as `it.name` and `it.problem`.
  name = this.param('name', '').trim().toLowerCase();
  problem: string | undefined;

  new() {
    return this.render();
  }

  async create() {
    this.problem = await createAccount(this.name, this.param('password'));
    if (this.problem) return this.render('new', { status: 422 });
    return this.admit(`Welcome, ${this.name}.`);
  }

  signIn() {
    return this.render();
  }

  async verify() {
    if (await checkPassword(this.name, this.param('password'))) {
      return this.admit(`Welcome back, ${this.name}.`);
    }
    this.problem = 'The name or the password is wrong.';
    return this.render('signIn', { status: 422 });
  }

  signOut() {
    this.session.destroy();
    return this.goTo('home', 'notice', 'You are signed out.');
  }

  private admit(greeting: string) {
    // A new id, so that one which somebody planted or saw before sign-in is worth nothing.
    this.session.regenerate();
    this.session.set('user', this.name);
    return this.goTo('files', 'notice', greeting);
  }
}
