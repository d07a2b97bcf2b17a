// Runs of bits in an Int32Array that several threads change at once.

/** The bits of word `word` that lie in [from, to). */
function maskOf(word: number, from: number, to: number): number {
  const low = word === from >>> 5 ? -1 << (from & 31) : -1;
  return word === (to - 1) >>> 5 ? low & (-1 >>> (31 - ((to - 1) & 31))) : low;
}

/** The first bit in [from, to) with this value, or `to`. Other threads may have changed it by the time this returns. */
export function findBit(words: Int32Array, value: 0 | 1, from: number, to: number): number {
  const flip = value - 1;
  let mask = -1 << (from & 31);
  for (let word = from >>> 5; word << 5 < to; word++) {
    const bits = (words[word] ^ flip) & mask;
    if (bits !== 0) return Math.min(to, (word << 5) + 31 - Math.clz32(bits & -bits));
    mask = -1;
  }
  return to;
}

/** Clears the bits in [from, to). */
export function clearBits(words: Int32Array, from: number, to: number): void {
  if (from >= to) return;
  for (let word = from >>> 5; word << 5 < to; word++) Atomics.and(words, word, ~maskOf(word, from, to));
}

/**
 * Sets the bits in [from, to) if all are clear, and otherwise leaves them as they were. Every thread claims
 * upwards, so of two that collide, the first to reach their first common word goes on.
 */
export function claimBits(words: Int32Array, from: number, to: number): boolean {
  for (let word = from >>> 5; word << 5 < to; word++) {
    const mask = maskOf(word, from, to);
    for (let seen = words[word] & ~mask; ; ) {
      const found = Atomics.compareExchange(words, word, seen, seen | mask);
      if (found === seen) break;
      if ((found & mask) !== 0) {
        clearBits(words, from, word << 5);
        return false;
      }
      seen = found;
    }
  }
  return true;
}
