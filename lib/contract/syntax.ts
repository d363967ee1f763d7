/** RFC 9110 §5.6.2: what a method or a header name is made of. */
export const TOKEN = /^[!#$%&'*+\-.^_`|~0-9A-Za-z]+$/;

/** RFC 9110 §5.5: finds a control character, or one that does not fit a byte. */
export const NOT_FIELD_TEXT = /[^\t\x20-\x7e\x80-\xff]/;

/** A `content-length` that a number holds exactly. */
export const LENGTH = /^\d{1,15}$/;
