import { describe, expect, it } from 'vitest';
import { agrees, listing } from './harness.ts';

const of = (statements: string) => listing(`(i, { x, y, k, a, n }) => { ${statements} }`).replace(/: (f64|bool)/g, '');

describe('the form that the analyses rely on', () => {
  it('checks the index of a compound assignment once', () => {
    expect(of('y[i] += a * x[i];')).toBe('v1 = bound(v0, s2)\ny[v1] = y[v1] + (s0 * x[bound(v0, s3)])');
  });

  it('substitutes constants, scalars and indices', () => {
    expect(of('const c = 2 * 3, j = i; var b = a; y[j] = b ** 2 + Math.sqrt(c + 10);')).toMatch(
      /^y\[bound\(v0, s\d\)\] = \(s0 \* s0\) \+ 4$/,
    );
  });

  it('multiplies out small powers', () => {
    expect(of('y[i] = x[i] ** 3 + Math.pow(x[i], 4);')).not.toContain('pow');
    agrees('(i, { y, k }) => { y[i] = (k[i] - 2.5) ** 3 + Math.pow(k[i]++, 4); }');
  });

  it('keeps conditions and integer divisions as expressions', () => {
    const text = of(
      'const ok = (j) => j >= 0 && j < n; if (ok(i) && x[i] ** 2 > 1) y[i] = Math.floor(i / n) + ((i / n) | 0);',
    );
    expect(text).not.toMatch(/^\s*v\d+ =/m);
    expect(text).toMatch(/floor\(v0 \/ s1\) \+ \(\(v0 \/ s1\) \| 0\)/);
  });

  it.each([
    'if (i < 1) return; y[i] = 1; if (i > 5) { y[i] = 2; return; } y[i]++;',
    'function f(v) { if (v < 0) return 0; if (v > 1) return 1; return v; } y[i] = f(x[i]);',
    'switch (k[i]) { case 0: y[i] = 1; break; case 1: y[i] = 2; case 2: y[i]++; break; default: return; }',
    'for (let j = 0; j < n; j++) { if (j === i) continue; y[i]++; }',
  ])('needs no exit for %s', (statements) => expect(of(statements)).not.toMatch(/exit|block/));

  it.each([
    ['let j = 0; j < n; j++', /from 0 to s1 \{/],
    ['let j = i - 1; j <= i + 1; j += 2', /from v0 - 1 to \(v0 \+ 1\) \+ 1 step 2 \{\n {2}v/],
    ['let j = 0; j <= n; ++j', /from 0 to floor\(s1\) \+ 1 \{\n {2}v/],
    ['let j = -n; j <= n; j++', /from neg\(s1\) to floor\(s1\) \+ 1 \{\n {2}if v\d+ <= s1/],
    ['var j = x.length - 1; j >= 0; j--', /to -1 step -1/],
    ['let j = k[i]; j < k[i + 1]; j++', /from k\[.*\] to k\[.*\] \{/],
    ['let j = 0; j < n && s < 9; j++', /from 0 to s1 \{\n +if not/],
  ])('counts for (%s)', (head, pattern) =>
    expect(of(`let s = 0; for (${head}) s += x[j]; y[i] = s;`)).toMatch(pattern),
  );

  it.each([
    'for (let j = 0; j < k[i]; j++) y[j] = 1;',
    'for (let j = 0; j < n; j++) { if (x[j] > 0) j++; y[i]++; }',
    'for (var j = 0; j < n; j++) y[i]++; y[i] = j;',
    'for (let j = 0; j < n; j += a) y[i]++;',
  ])('does not count %s', (statements) => expect(of(statements)).toMatch(/^\s*loop \{/m));

  it('unrolls a short loop over a local array, and no other', () => {
    const text = of(
      'const v = [0, 0, 0]; for (let t = 0; t < 5; t++) for (let j = 0; j < 3; j++) v[j] += x[t]; y[i] = v[0] + v[1] + v[2];',
    );
    expect(text.match(/for /g)).toHaveLength(1);
    expect(text).not.toMatch(/if|\?/);
  });
});
