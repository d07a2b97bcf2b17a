// Trace files in a browser, which has none.

import { BackendUnavailableError } from '../../resources/errors.ts';
import type { Sink } from './recorder.ts';

/** Always throws. */
export function openTraceFile(_path: string, _onExit: () => void): Sink {
  throw new BackendUnavailableError('Only Node can trace to a file. Pass write, or save what stop() returns.');
}
