// The worker's program as text. The build replaces this module with the finished string.

/** A page has no bundler to make the program with, so only the built package has one. */
export function workerSource(): string {
  throw new Error("memferry was bundled from its source files; import the built package, 'memferry', instead");
}
