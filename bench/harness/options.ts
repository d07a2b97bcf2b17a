// The command line.

import { parseArgs } from 'node:util';
import { CONTENDERS, OURS, RIVALS } from '../contenders/index.ts';
import { GROUPS } from '../kernels/index.ts';
import type { SizeName, TypeName } from '../kernels/kernel.ts';
import { ORDINARY } from '../ordinary/index.ts';
import { BUDGETS, type Budget } from './race.ts';

/** What to run, and what to do with the results. */
export interface Options {
  readonly quick: boolean;
  readonly source: boolean;
  readonly json: boolean;
  readonly writeDocs: boolean;
  readonly help: boolean;
  readonly budget: Budget;
  /** Whether `--only` matches any of these names. */
  readonly wants: (...names: string[]) => boolean;
  readonly contenders: readonly string[];
  readonly types: readonly TypeName[];
  /** Undefined unless it was given. */
  readonly sizes: readonly SizeName[] | undefined;
}

/** The text of `--help`. */
export function usage(sections: readonly string[]): string {
  const groups = Object.entries({ ...GROUPS, ordinary: ORDINARY }).map(
    ([group, kernels]) => `  ${group}: ${kernels.map(({ name }) => name).join(' ')}`,
  );
  return `Usage: npm run bench -- [options]

  --quick           Fewer rounds, and small sizes unless --size is given
  --only <regex>    The sections, groups and kernels whose whole name matches, such as 'dot|stencil|halos.*'
  --with <list>     The kernel table's ways to run memferry, from ${OURS.join(',')}
  --against <list>  Its rivals, from ${RIVALS.join(',')}, or none
  --type <list>     f32,f64
  --size <list>     small,large
  --json            Print the results as JSON
  --write-docs      Merge the results into bench/results.json, and rewrite bench/results.md and the performance page
  --source          Run the source through tsx, with no build. Launches cost more this way

Sections: ${sections.join(' ')}
Groups and kernels:
${groups.join('\n')}`;
}

function listOf<T extends string>(option: string, text: string | undefined, known: readonly T[]): T[] | undefined {
  const names = text?.split(',');
  const unknown = names?.find((name) => !known.includes(name as T));
  if (unknown !== undefined) throw new RangeError(`--${option} takes ${known.join(', ')}, not "${unknown}".`);
  return names && known.filter((name) => names.includes(name));
}

/** Reads the arguments, or throws what is wrong with them. */
export function parseOptions(args: string[]): Options {
  const [flag, text] = [{ type: 'boolean', default: false }, { type: 'string' }] as const;
  const { values } = parseArgs({
    args,
    options: {
      quick: flag,
      json: flag,
      source: flag,
      help: flag,
      'write-docs': flag,
      only: text,
      with: text,
      against: text,
      type: text,
      size: text,
    },
  });
  const only = new RegExp(`^(?:${values.only ?? '.*'})$`);
  const rivals = listOf('against', values.against, [...RIVALS, 'none']) ?? RIVALS;
  const chosen = [...(listOf('with', values.with, OURS) ?? OURS), ...rivals];
  return {
    ...values,
    writeDocs: values['write-docs'],
    budget: values.quick ? BUDGETS.quick : BUDGETS.full,
    wants: (...names) => names.some((name) => only.test(name)),
    contenders: Object.keys(CONTENDERS).filter((name) => chosen.includes(name)),
    types: listOf<TypeName>('type', values.type, ['f32', 'f64']) ?? ['f32', 'f64'],
    sizes: listOf<SizeName>('size', values.size, ['small', 'large']),
  };
}
