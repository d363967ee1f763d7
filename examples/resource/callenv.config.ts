// A Resource answers each HTTP verb with the method of that name. HEAD, OPTIONS and 405 come free.
//   callenv serve examples/resource/callenv.config.ts
//   curl -d text=Milk localhost:9292; curl localhost:9292; curl -X DELETE localhost:9292
import { HttpError, json, Resource } from 'callenv';

const notes: string[] = [];

class Notes extends Resource {
  get() {
    return json(notes);
  }

  async post() {
    const { text } = await this.request.params();
    if (typeof text !== 'string') throw new HttpError(422, 'Send a field named text');
    notes.push(text);
    this.status = 201;
    return { text };
  }

  delete() {
    notes.length = 0;
  }
}

export default Notes.app();
