// A scan on the CPU, in blocks of a fixed length.
//
// Each result is combine(everything before its block, its block so far). One thread computes that in one pass and
// several in two, with the same operations in the same order, so the bits never depend on the policy or the thread
// count. No sum has more terms than a block has elements or there are blocks, which is why long sums do not drift.

import type { AnyArray } from './arrays.ts';
import type { Batch } from './batch.ts';
import type { Combine, ScanOperator } from './scan-operator.ts';

const BLOCK_LENGTH = 2 ** 13;

interface Arguments {
  input: Float64Array;
  output: Float64Array;
  /** For each block, the result at its last element. */
  carries: Float64Array;
  blocks: number;
  blockLength: number;
  initial: number;
  combine: Combine;
  scanBlock: typeof inclusiveBlock;
}

/** Writes one block's results, and gives the carry for the next. */
function inclusiveBlock(block: number, carry: number, { input, output, blockLength, combine }: Arguments): number {
  const begin = block * blockLength;
  const end = Math.min(begin + blockLength, input.length);
  let local = input[begin];
  output[begin] = combine(carry, local);
  for (let i = begin + 1; i < end; i++) {
    local = combine(local, input[i]);
    output[i] = combine(carry, local);
  }
  return combine(carry, local);
}

function exclusiveBlock(block: number, carry: number, { input, output, blockLength, combine }: Arguments): number {
  const begin = block * blockLength;
  const end = Math.min(begin + blockLength, input.length);
  let local = input[begin];
  output[begin] = carry;
  for (let i = begin + 1; i < end; i++) {
    // The output may be the input.
    const element = input[i];
    output[i] = combine(carry, local);
    local = combine(local, element);
  }
  return combine(carry, local);
}

function scanBlocksInOrder(_: number, args: Arguments): void {
  const { blocks, initial, scanBlock } = args;
  let carry = initial;
  for (let block = 0; block < blocks; block++) carry = scanBlock(block, carry, args);
}

function totalBlocks(block: number, { input, carries, blockLength, combine }: Arguments): void {
  const begin = block * blockLength;
  const end = Math.min(begin + blockLength, input.length);
  let local = input[begin];
  for (let i = begin + 1; i < end; i++) local = combine(local, input[i]);
  carries[block] = local;
}

function scanTotals(_: number, { carries, initial, combine }: Arguments): void {
  let carry = initial;
  for (let block = 0; block < carries.length; block++) {
    carry = combine(carry, carries[block]);
    carries[block] = carry;
  }
}

function scanBlocks(block: number, args: Arguments): void {
  const { carries, initial, scanBlock } = args;
  scanBlock(block, block > 0 ? carries[block - 1] : initial, args);
}

/** Adds the loops of a scan. */
export function scanOnCpu(
  batch: Batch,
  input: AnyArray,
  output: AnyArray,
  { combine, initial, cpuType }: ScanOperator,
  exclusive: boolean,
  parallel: boolean,
): void {
  const blocks = Math.ceil(input.length / BLOCK_LENGTH);
  const scanBlock = exclusive ? exclusiveBlock : inclusiveBlock;
  const carries = parallel ? batch.temporary(cpuType, blocks, 'scan carries') : undefined;
  const args = { input, output, carries, blocks, blockLength: BLOCK_LENGTH, initial, combine, scanBlock };
  const fills = input === output ? undefined : output;
  if (!parallel) batch.forall(1, args, scanBlocksInOrder, fills);
  else {
    batch.forall(blocks, args, totalBlocks);
    batch.forall(1, args, scanTotals);
    batch.forall(blocks, args, scanBlocks, fills);
  }
}
