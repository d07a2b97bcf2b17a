// Reads a strategy as it is written in code, such as `dynamicPool({ firstBlockBytes: 4 * 2 ** 20 })`, without running it.

import { type Expression, parseExpressionAt } from 'acorn';
import { describeValue } from '../../resources/format.ts';
import { makeStrategy, STRATEGY_NAMES, type StrategySpec } from '../trace/strategies.ts';
import { UsageError } from './command.ts';

const ARITHMETIC: Record<string, ((a: number, b: number) => number) | undefined> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  '**': (a, b) => a ** b,
  '<<': (a, b) => a << b,
};

function evaluate(node: Expression): unknown {
  if (node.type === 'Literal') return node.value;
  if (node.type === 'ObjectExpression') {
    const entries = node.properties.map((property) => {
      if (property.type !== 'Property' || property.computed) throw new Error('options must be written out');
      return [
        property.key.type === 'Identifier' ? property.key.name : evaluate(property.key),
        evaluate(property.value),
      ];
    });
    return Object.fromEntries(entries);
  }
  const operate = node.type === 'BinaryExpression' ? ARITHMETIC[node.operator] : undefined;
  if (node.type !== 'BinaryExpression' || !operate) throw new Error('options may hold only literals and arithmetic');
  return operate(Number(evaluate(node.left as Expression)), Number(evaluate(node.right)));
}

function specOf(text: string): StrategySpec {
  const node = parseExpressionAt(text, 0, { ecmaVersion: 'latest' });
  const [callee, ...args] = node.type === 'CallExpression' ? [node.callee, ...node.arguments] : [node];
  const isWhole = /^[\s;]*$/.test(text.slice(node.end)) && args.length <= 1;
  if (!isWhole || callee.type !== 'Identifier' || !STRATEGY_NAMES.includes(callee.name)) {
    throw new Error(`the strategies are ${STRATEGY_NAMES.join(', ')}`);
  }
  const options = args.length > 0 ? (evaluate(args[0] as Expression) as StrategySpec['options']) : undefined;
  return { strategy: callee.name, options };
}

/** Parses and checks the value of `--strategy`. */
export function parseStrategy(text: string): StrategySpec {
  try {
    const spec = specOf(text);
    makeStrategy(spec);
    return spec;
  } catch (error) {
    throw new UsageError(
      `--strategy ${describeValue(text)} cannot be used: ${(error as Error).message.replace(/\.$/, '')}. ` +
        "Write it as in code, such as 'fixedPool({ objectBytes: 256 })'.",
    );
  }
}
