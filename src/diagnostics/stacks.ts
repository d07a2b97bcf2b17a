// Stacks of the user's calls, without memferry's own frames.

/** Enough to get past the library's own frames, of which a launch has many. */
const CAPTURED_FRAMES = 40;
const KEPT_FRAMES = 8;

/** Public methods, by which the user's frames are found where a bundler has put both in one file. */
const ENTRY = /[. ](allocate(Array)?|tryAllocate|deallocate|free|reset|destroy|reallocate|move|managed)[ @]/;

/** Takes the stack now. It is put into words, which costs far more, only if `framesOf` is called. */
export function capture(): Error {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, 'stackTraceLimit', CAPTURED_FRAMES);
  const error = new Error();
  Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  return error;
}

/** The file, line and column of a frame. */
export function placeOf(frame: string): string {
  return frame.replace(/^.*? \(|^[^/]*@|^async |\)$/g, '').replace(/^file:\/\//, '');
}

/** The user's frames, innermost first. */
export function framesOf({ stack }: Error): string[] {
  const frames = (stack ?? '').split('\n').flatMap((line) => (/:\d+/.test(line) ? line.replace(/^\s*at /, '') : []));
  // The first frame is `capture`, so it shows where the library is: in a checkout, or in its built package.
  const [, checkout, built] =
    /^(.*[\\/])src[\\/]diagnostics[\\/]stacks\.ts|^(.*[\\/])(chunk-\w{8}\.js|index\.cjs):/.exec(
      placeOf(frames[0] ?? ''),
    ) ?? [];
  const root = checkout ?? built;
  const own = checkout ? /^(resources|strategies|managed|execution|src)[\\/]/ : /^(chunk-\w{8}\.js|index\.c?js):/;
  const isOurs = (place: string) =>
    /^node:/.test(place) || (place.startsWith(root) && own.test(place.slice(root.length)));
  const users = root ? frames.filter((frame) => !isOurs(placeOf(frame))) : [];
  const entry = frames.slice(0, 12).findLastIndex((frame) => ENTRY.test(` ${frame}`));
  return (
    users.length > 0 ? users : entry < 0 ? [] : frames.slice(entry + 1).filter((frame) => !isOurs(placeOf(frame)))
  ).slice(0, KEPT_FRAMES);
}
