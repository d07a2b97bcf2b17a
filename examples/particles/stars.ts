// The galaxy's make-up, and the kernels that change its stars on the CPU. A star is x, y, vx and vy.

/** The time that one step covers. */
export const DT = 1 / 60;
/** The steps that a star lives. The stars are in as many generations, of which each step replaces one. */
export const LIFETIME = 128;
/** The radius within which a star counts as in the core. */
export const CORE = 0.15;
/** The angle through which the arms turn in a step. Stars are born in the arms, and drift out of them. */
export const ARM_TURN = 0.25 * DT;
/** What pulls on the stars, each as x, y, its orbital speed squared and its radius squared. The first is the centre. */
export const WELLS = [0, 0, 0.02, 0.02, 0.7, 0.35, 0.002, 0.01, -0.5, -0.6, 0.001, 0.01];

/** What never changes about each star: the radius and angle of its birth, its size and its tint. */
export function makeTraits(count: number): Float32Array {
  let seed = 1;
  const random = (): number => {
    seed = (seed * 48_271) % 2_147_483_647;
    return seed / 2_147_483_647;
  };
  const bell = (): number => random() + random() + random() - 1.5;
  const traits = new Float32Array(4 * count);
  for (let i = 0; i < count; i++) {
    const isInArm = random() < 0.68;
    const radius = isInArm ? 0.08 + 0.8 * random() ** 1.15 + 0.06 * bell() : 0.003 + random() ** 2.4;
    const arm = Math.PI * (i % 2) - 3 * Math.log(radius + 0.1);
    const angle = isInArm ? arm + bell() * (0.25 + 0.9 * random() ** 2) : 2 * Math.PI * random();
    traits.set([radius, angle, random(), random()], 4 * i);
  }
  return traits;
}

/** Puts a star on a circular orbit around the centre, with the arms turned by `turn`. */
export function giveBirth(
  i: number,
  { stars, traits, wells, turn }: { stars: Float32Array; traits: Float32Array; wells: Float32Array; turn: number },
): void {
  const radius = traits[4 * i];
  const x = radius * Math.cos(traits[4 * i + 1] + turn);
  const y = radius * Math.sin(traits[4 * i + 1] + turn);
  const spin = Math.sqrt(wells[2] / (radius * radius + wells[3]));
  stars[4 * i] = x;
  stars[4 * i + 1] = y;
  stars[4 * i + 2] = -spin * y;
  stars[4 * i + 3] = spin * x;
}

/** Pushes a star away from a blast at `x`, `y`. */
export function push(i: number, { stars, x, y }: { stars: Float32Array; x: number; y: number }): void {
  const dx = stars[4 * i] - x;
  const dy = stars[4 * i + 1] - y;
  const squared = dx * dx + dy * dy;
  const strength = (0.6 * Math.exp(-14 * squared)) / Math.sqrt(squared + 0.001);
  stars[4 * i + 2] += strength * dx;
  stars[4 * i + 3] += strength * dy;
}
