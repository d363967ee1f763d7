/** Splits a literal into its characters. */
type Characters<Text, Found = never> = Text extends `${infer First}${infer Rest}`
  ? Characters<Rest, Found | First>
  : Found;

type NameEnd = Characters<' !"#%&\'()*+,-./:;<=>?@[\\]^`{|}~'>;

/** The name at the start of `Text`, and what follows it. */
type TakeName<Text, Name extends string = ''> = Text extends `${infer First}${infer Rest}`
  ? First extends NameEnd
    ? [Name, Text]
    : TakeName<Rest, `${Name}${First}`>
  : [Name, ''];

/** What follows the `)` that closes a regular expression. */
type AfterRegExp<Text, Open extends 0[] = []> = Text extends `${infer First}${infer Rest}`
  ? First extends '\\'
    ? AfterRegExp<Skip<Rest>, Open>
    : First extends '('
      ? AfterRegExp<Rest, [0, ...Open]>
      : First extends ')'
        ? Open extends [0, ...infer Outer extends 0[]]
          ? AfterRegExp<Rest, Outer>
          : Rest
        : AfterRegExp<Rest, Open>
  : '';

type Skip<Text> = Text extends `${infer _}${infer Rest}` ? Rest : '';

/** Gathers `[name, modifier]` for each group. `Count` numbers those that have no name. */
type Groups<
  Text,
  Braced = false,
  Count extends 0[] = [],
  Found = never,
> = Text extends `${infer First}${infer Rest}`
  ? First extends ':' | '(' | '*' | '{' | '}' | '\\'
    ? First extends ':'
      ? TakeName<Rest> extends [infer Name, infer After]
        ? Close<
            Name,
            After extends `(${infer Source}` ? AfterRegExp<Source> : After,
            Braced,
            Count,
            Found
          >
        : never
      : First extends '(' | '*'
        ? Close<
            `${Count['length']}`,
            First extends '(' ? AfterRegExp<Rest> : Rest,
            Braced,
            [0, ...Count],
            Found
          >
        : First extends '}'
          ? Groups<Rest extends `*${infer After}` ? After : Rest, false, Count, Found>
          : Groups<
              First extends '{' ? Rest : Skip<Rest>,
              First extends '{' ? true : Braced,
              Count,
              Found
            >
    : Groups<Rest, Braced, Count, Found>
  : Found;

/** Reads the modifier of a group, which in braces comes after the `}`. */
type Close<Name, Text, Braced, Count extends 0[], Found> = (
  Braced extends true
    ? Text extends `${string}}${infer Rest}`
      ? Rest
      : ''
    : Text
) extends infer Rest
  ? Rest extends `${'?' | '*'}${infer After}`
    ? Groups<After, false, Count, Found | [Name, 'optional']>
    : Groups<Rest, false, Count, Found | [Name, 'required']>
  : never;

type Named<Found, Kind> = Found extends [infer Name extends string, Kind] ? Name : never;

type Shape<Found, Defaults> = {
  [Name in Named<Found, 'required'>]: string;
} & {
  [Name in Exclude<Named<Found, 'optional'>, keyof Defaults>]?: string;
} & {
  -readonly [Name in Exclude<keyof Defaults, Named<Found, 'required'>>]: Name extends Named<
    Found,
    'optional'
  >
    ? string | Defaults[Name]
    : Defaults[Name];
};

type Flat<Shape> = { [Name in keyof Shape]: Shape[Name] } & {};

/**
 * The type of `env.params` for a pattern.
 *
 * @example PathParams<'/posts/:id{.:format}?'> // { id: string; format?: string }
 */
export type PathParams<Pattern extends string, Defaults = {}> =
  {} extends Record<Pattern, 0>
    ? Record<string, string | undefined> & Defaults
    : Pattern extends unknown
      ? Flat<Shape<Groups<Pattern>, Defaults>>
      : never;
