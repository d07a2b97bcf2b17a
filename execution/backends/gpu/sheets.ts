// The parameters that a batch of dispatches takes in, and the faults and results that it gives back.
// A batch costs one write of each and one mapping, however many dispatches it has.

import { BASE_USAGE, BufferUsage } from '../../../resources/gpu/flags.ts';
import type { GpuSession } from '../../../resources/gpu/session.ts';
import { ignore } from '../../../resources/gpu/stream.ts';
import { roundUp } from '../../../resources/memory.ts';

/** Room for 1,024 dispatches at the usual alignment. */
const PARAMETER_BYTES = 2 ** 18;
/** The report starts with faults and results, which are read back. */
export const RESULT_WORDS = 2 ** 13;
/** The rest of it is where one reduction after another leaves its workgroups' states. */
export const PARTIAL_WORDS = 3 * 2 ** 13;
/** Sheets past this many are given back after their batch. */
const KEPT_SHEETS = 4;

/** One uniform buffer and one report. Each batch fills them from the start. */
export class Sheet {
  readonly parameters: GPUBuffer;
  readonly report: GPUBuffer;
  readonly staged = new DataView(new ArrayBuffer(PARAMETER_BYTES));
  bytesUsed = 0;
  wordsUsed = 0;
  /** The open batch's part of the report. Await the batch first: this never settles if that is not submitted. */
  words!: Promise<Uint32Array>;
  deliver!: (words: Promise<Uint32Array>) => void;

  constructor(device: GPUDevice) {
    const usage = BufferUsage.UNIFORM | BufferUsage.COPY_DST;
    this.parameters = device.createBuffer({ label: 'memferry parameters', size: PARAMETER_BYTES, usage });
    const size = 4 * (RESULT_WORDS + PARTIAL_WORDS);
    this.report = device.createBuffer({ label: 'memferry report', size, usage: BASE_USAGE });
  }
}

/** A dispatch's share of a sheet. */
export interface Entry {
  readonly sheet: Sheet;
  /** The byte at which its parameters go. */
  readonly offset: number;
  /** Its first word in the report. */
  readonly word: number;
}

/** One device's sheets. */
export class Sheets {
  readonly #session: GpuSession;
  readonly #alignment: number;
  readonly #sheets: Sheet[] = [];
  /** How many the open batch uses. */
  #open = 0;

  constructor(session: GpuSession, alignment: number) {
    this.#session = session;
    this.#alignment = alignment;
  }

  /** Reserves bytes of parameters and words of the report in the open batch. The words start as zeros. */
  reserve(bytes: number, words: number): Entry {
    const { device, stream } = this.#session;
    if (this.#open === 0) stream.beforeSubmit(() => this.#close());
    let sheet = this.#sheets[this.#open - 1];
    if (sheet === undefined || sheet.bytesUsed + bytes > PARAMETER_BYTES || sheet.wordsUsed + words > RESULT_WORDS) {
      this.#sheets[this.#open] ??= stream.guard(() => new Sheet(device));
      sheet = this.#sheets[this.#open++];
    }
    const entry = { sheet, offset: sheet.bytesUsed, word: sheet.wordsUsed };
    if (words > 0 && sheet.wordsUsed === 0) {
      sheet.words = new Promise((resolve) => {
        sheet.deliver = resolve;
      });
      sheet.words.catch(ignore);
    }
    sheet.bytesUsed += roundUp(bytes, this.#alignment);
    sheet.wordsUsed += words;
    return entry;
  }

  dispose(): void {
    // The open batch has yet to write and read them.
    if (this.#open > 0 && !this.#session.lost) this.#session.stream.beforeSubmit(() => this.#retire(0));
    else this.#retire(0);
  }

  /** The queue's writes come after the last batch and before this one. The download is this one's last command. */
  #close(): void {
    const session = this.#session;
    const { queue } = session.device;
    const used = this.#sheets.slice(0, this.#open);
    this.#open = 0;
    for (const sheet of used) {
      queue.writeBuffer(sheet.parameters, 0, sheet.staged.buffer, 0, sheet.bytesUsed);
      if (sheet.wordsUsed > 0) {
        const bytes = new Uint8Array(4 * sheet.wordsUsed);
        queue.writeBuffer(sheet.report, 0, bytes);
        const read = session.download(sheet.report, 0, bytes.length, (chunk, at) => bytes.set(chunk, at));
        sheet.deliver(read.then(() => new Uint32Array(bytes.buffer)));
      }
      sheet.bytesUsed = 0;
      sheet.wordsUsed = 0;
    }
    this.#retire(KEPT_SHEETS);
  }

  #retire(kept: number): void {
    for (const { parameters, report } of this.#sheets.splice(kept)) {
      this.#session.stream.retire(parameters);
      this.#session.stream.retire(report);
    }
  }
}
