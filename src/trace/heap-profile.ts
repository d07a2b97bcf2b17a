// Live bytes by stack as a V8 sampling heap profile, which Chrome's DevTools and speedscope read.

import { CallNode, type Holding, totalOf } from './call-tree.ts';
import { parseFrame } from './frames.ts';

/** The profile's JSON, in pieces. It is written with no recursion, since a stack may be of any depth. */
export function* heapProfile(holdings: readonly Holding[]): Generator<string> {
  const scripts = new Map([['', '0']]);
  const samples: { size: number; nodeId: number; ordinal: number }[] = [];
  const pending: (CallNode | string)[] = [new CallNode(holdings)];
  let text = '{"head":';
  let id = 0;
  for (let next = pending.pop(); next !== undefined; next = pending.pop()) {
    if (typeof next === 'string') {
      text += next;
      continue;
    }
    const { name, url, line, column } = parseFrame(next.frame);
    const scriptId = scripts.get(url) ?? String(scripts.size);
    scripts.set(url, scriptId);
    // The format counts lines and columns from 0, and has -1 for none.
    const callFrame = { functionName: name, scriptId, url, lineNumber: line - 1, columnNumber: column - 1 };
    const selfSize = next.bytes - totalOf(next.children).bytes;
    text += `{"callFrame":${JSON.stringify(callFrame)},"selfSize":${selfSize},"id":${++id},"children":[`;
    if (selfSize > 0) samples.push({ size: selfSize, nodeId: id, ordinal: samples.length + 1 });
    pending.push(']}');
    for (let k = next.children.length - 1; k >= 0; k--) pending.push(next.children[k], k > 0 ? ',' : '');
    if (text.length < 2 ** 16) continue;
    yield text;
    text = '';
  }
  yield `${text},"samples":${JSON.stringify(samples)}}\n`;
}
