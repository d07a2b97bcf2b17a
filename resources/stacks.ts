// Takes the engine's stacks, and finds the user's frames in them.

/** Enough to get past the library's own frames, of which a launch has many. */
export const OWN_FRAMES = 40;
const KEPT_FRAMES = 8;

/** Public methods, by which the user's frames are found where a bundler has put both in one file. */
const ENTRY =
  /[. ](allocate(Array)?|tryAllocate|deallocate|free|reset|destroy|reallocate|move|managed)[ @]|^ (forall|reduce|access|_?(ManagedArray|View|ResourceManager)\.\w+) /;
/** How far down such a method is looked for. */
const ENTRY_FRAMES = 12;

/** A stack that the engine has yet to put into words. Until then it keeps each frame's function and `this` alive. */
export interface Captured {
  readonly stack?: unknown;
}

/** Takes `limit` frames now. Putting them into words costs far more. */
export function capture(limit = OWN_FRAMES): Captured {
  const before = setLimit(limit);
  const captured = new Error();
  setLimit(before);
  return captured;
}

/** Sets how many frames the engine takes, unless `Error` is frozen, and returns how many it took before. */
export function setLimit(limit: number): number {
  const before = Error.stackTraceLimit;
  try {
    Error.stackTraceLimit = limit;
  } catch {
    // Stacks are then as deep as the engine's own.
  }
  return before;
}

/** The engine's words for a stack, with source maps applied if it has them. */
export function textOf(captured: Captured): string {
  try {
    const { stack } = captured;
    return typeof stack === 'string' ? stack : '';
  } catch {
    // The program's own `Error.prepareStackTrace` threw.
    return '';
  }
}

/** The file, line and column of a frame. */
export function placeOf(frame: string): string {
  return frame.replace(/^.*? \(|^[^/]*@|^async |\)$/g, '').replace(/^file:\/\//, '');
}

/** Every frame that has a place, but for Node's own. */
function parse(text: string): string[] {
  return text
    .split('\n')
    .flatMap((line) => (/:\d+/.test(line) ? line.replace(/^\s*at /, '') : []))
    .filter((frame) => !placeOf(frame).startsWith('node:'));
}

type FrameTest = (frame: string) => boolean;
let library: { readonly isOurs: FrameTest | undefined } | undefined;

/** A test for memferry's frames. It is undefined where they cannot be told apart. */
function ownFrames(): FrameTest | undefined {
  if (library !== undefined) return library.isOurs;
  // This frame shows where the library is: in a checkout, or in its built package.
  const [frame = ''] = parse(textOf(capture(1)));
  const [, checkout, built] =
    /^(.*[\\/])resources[\\/]stacks\.ts|^(.*[\\/])(chunk-\w{8}\.js|index\.cjs):/.exec(placeOf(frame)) ?? [];
  const root = checkout ?? built;
  const own = checkout ? /^(resources|strategies|managed|execution|src)[\\/]/ : /^(chunk-\w{8}\.js|index\.c?js):/;
  const isOurs = (frame: string) => placeOf(frame).startsWith(root) && own.test(placeOf(frame).slice(root.length));
  library = { isOurs: root ? isOurs : undefined };
  return library.isOurs;
}

/** The user's frames, innermost first. `startsAtUser` says that the engine has left out the library's. */
export function framesOf(text: string, depth = KEPT_FRAMES, startsAtUser = false): string[] {
  const frames = parse(text);
  const isOurs = ownFrames();
  const users = isOurs ? frames.filter((frame) => !isOurs(frame)) : [];
  if (users.length > 0 || startsAtUser) return (users.length > 0 ? users : frames).slice(0, depth);
  const isEntry = (frame: string) => ENTRY.test(` ${frame}`);
  const near = frames.slice(0, ENTRY_FRAMES).findLastIndex(isEntry);
  const entry = near < 0 ? frames.findIndex(isEntry) : near;
  return entry < 0
    ? []
    : frames
        .slice(entry + 1)
        .filter((frame) => !isOurs?.(frame))
        .slice(0, depth);
}

/** Where the user's code is now, such as `main.ts:12`, unless a bundler has put memferry in the same file. */
export function callSite(): string | undefined {
  const isOurs = ownFrames();
  const frame = isOurs && parse(textOf(capture())).find((each) => !isOurs(each));
  const [, file, line] = /([^\\/?]+)(?:\?[^:]*)?:(\d+):\d+$/.exec(placeOf(frame ?? '')) ?? [];
  return file && `${file}:${line}`;
}
