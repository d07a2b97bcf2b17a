// Cuts a dispatch into workgroups, and fills in its uniform block.

import type { BoxDomain } from '../../compiler/plan.ts';
import { type Geometry, type Parameter, REDUCTION_THREADS, STATE_WORDS } from '../../compiler/wgsl/shader.ts';
import type { Dispatch } from '../backend.ts';
import type { Bindings } from './bindings.ts';
import { PARTIAL_WORDS } from './sheets.ts';

/** Enough threads to fill a large GPU. It is the same on every device, because the order of a sum follows from it. */
const MOST_REDUCTION_GROUPS = 1024;

/** The workgroups of a dispatch: `rows` of `groups` each. */
export interface Shape extends Pick<Geometry, 'count' | 'row' | 'turns' | 'groups'> {
  readonly rows: number;
}

/** For `perGroup` iterations in each workgroup. The rows are of equal length, so few workgroups are idle. */
export function spread(count: number, perGroup: number, longestRow: number): Shape {
  const all = Math.ceil(count / perGroup);
  const rows = Math.ceil(all / longestRow);
  const groups = Math.ceil(all / rows);
  return { count, groups, rows, row: groups * perGroup, turns: 1 };
}

/** For a reduction whose threads should each take at least `leastTurns` iterations. */
export function fold(count: number, reductions: number, leastTurns: number): Shape {
  const room = Math.floor(PARTIAL_WORDS / (reductions * STATE_WORDS));
  const groups = Math.min(Math.ceil(count / (REDUCTION_THREADS * leastTurns)), MOST_REDUCTION_GROUPS, room);
  const row = groups * REDUCTION_THREADS;
  return { count, groups, rows: 1, row, turns: Math.ceil(count / row) };
}

/** Writes the fields from byte `offset` on. A `DataView` converts a scalar just as the IR's `convert` does. */
export function writeParameters(
  view: DataView,
  offset: number,
  parameters: readonly Parameter[],
  { scalars, domain }: Dispatch,
  { bases, pageEnds }: Bindings,
  geometry: Geometry,
): void {
  let at = offset;
  for (const parameter of parameters) {
    switch (parameter.kind) {
      case 'zero':
        view.setUint32(at, 0, true);
        break;
      case 'scalar': {
        const value = scalars[parameter.slot];
        if (parameter.type === 'f64') {
          view.setFloat64(at, value, true);
          at += 4;
        } else if (parameter.type === 'f32') view.setFloat32(at, value, true);
        else view.setUint32(at, parameter.type === 'bool' ? Number(Boolean(value)) : value, true);
        break;
      }
      case 'base':
        view.setUint32(at, bases[parameter.array], true);
        break;
      case 'page':
        view.setUint32(at, Math.min(pageEnds[parameter.binding], 2 ** 32 - 1), true);
        break;
      case 'axis':
        view.setUint32(at, (domain as BoxDomain).axes[parameter.axis][parameter.field], true);
        break;
      case 'geometry':
        view.setUint32(at, geometry[parameter.field], true);
        break;
      default:
        parameter satisfies never;
    }
    at += 4;
  }
}
