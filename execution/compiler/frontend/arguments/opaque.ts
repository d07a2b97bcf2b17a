// What reading a helper gives when its source cannot stand for it.

import type { KernelError } from '../../../../resources/errors.ts';
import type { Unsupported } from '../../program.ts';

/** A function that only the user's own will do for, because its source does not tell all that it does. */
export class Opaque {
  readonly error: KernelError;

  constructor(error: KernelError) {
    this.error = error;
  }

  /** No policy can wait for it. */
  get isAsync(): boolean {
    return /^[^\n]* is an async function/.test(this.error.message);
  }

  /** The error, as a reason for not compiling. */
  get unsupported(): Unsupported {
    const [line, ...excerpt] = this.error.message.split('\n');
    const [reason, ...advice] = line.split(/\.(?: |$)/);
    return { reason: reason.replace(/^T/, 't'), excerpt: excerpt.join('\n'), advice: advice.join('. ').trim() };
  }
}
