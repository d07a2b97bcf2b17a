import type { TraceData } from '../../src/trace/format.ts';
import { TraceReader } from '../../src/trace/reader.ts';

/** Reads and checks a whole trace. */
export function readTrace(chunks: Iterable<Uint8Array>): TraceData {
  const reader = new TraceReader();
  for (const chunk of chunks) reader.push(chunk);
  return reader.finish();
}
