// The page: reads the controls and the pointer, and steps the plate once a frame on whichever policy is chosen.

import { type PolicyName, ResourceManager } from 'memferry';
import { find } from '../support/dom.ts';
import { Meters } from './meters.ts';
import { Scene, type Stroke } from './scene.ts';

const METER_INTERVAL_MS = 250;

const manager = ResourceManager.getInstance();
const canvas = find<HTMLCanvasElement>('canvas');
const meters = new Meters();
const radio = (name: string, value: string) => find<HTMLInputElement>(`input[name="${name}"][value="${value}"]`);
const chosen = <T extends string>(name: string) => find<HTMLInputElement>(`input[name="${name}"]:checked`).value as T;

let scene = new Scene(Number(chosen('size')));
let strokes: Stroke[] = [];
let pointer: Stroke['to'] | undefined;
let isPaused = false;
let mustReset = false;

function say(message: string): void {
  find('#note').textContent = message;
}

function disable(policy: PolicyName, reason: string): void {
  const input = radio('policy', policy);
  input.disabled = true;
  if (input.checked) radio('policy', 'seq').checked = true;
  find(`#policies [data-colour="${policy}"] small`).textContent = 'not here';
  say(reason);
}

function strokeTo({ clientX, clientY }: PointerEvent): void {
  const { left, bottom, width, height } = canvas.getBoundingClientRect();
  const to = [(clientX - left) / width, (bottom - clientY) / height] as const;
  strokes.push({ brush: chosen('brush'), from: pointer ?? to, to });
  pointer = to;
}

canvas.addEventListener('pointerdown', (event) => {
  canvas.setPointerCapture(event.pointerId);
  strokeTo(event);
});
canvas.addEventListener('pointermove', (event) => pointer && strokeTo(event));
canvas.addEventListener('lostpointercapture', () => {
  pointer = undefined;
});
find('#reset').addEventListener('click', () => {
  mustReset = true;
});
find('#pause').addEventListener('click', () => {
  isPaused = !isPaused;
  find('#pause').textContent = isPaused ? 'Run' : 'Pause';
});

/** The controls are read only here, between steps, so nothing changes under a running solver. */
async function frame(policy: PolicyName): Promise<void> {
  if (mustReset || scene.n !== Number(chosen('size'))) {
    scene.free();
    scene = new Scene(Number(chosen('size')));
    mustReset = false;
  } else if (isPaused && strokes.length === 0) return;
  const painting = strokes.map((stroke) => scene.paint(policy, stroke));
  // A pointer that is held still keeps painting.
  strokes = pointer ? [{ brush: chosen('brush'), from: pointer, to: pointer }] : [];
  await Promise.all(painting);
  if (!isPaused) {
    const began = performance.now();
    const iterations = await scene.step(policy);
    meters.record(policy, performance.now() - began, iterations);
  }
  const image = await scene.draw(policy);
  if (canvas.width !== scene.n) canvas.width = canvas.height = scene.n;
  canvas.getContext('2d')?.putImageData(image, 0, 0);
}

if (!crossOriginIsolated) disable('threads', 'threads needs the page to be served with the isolation headers.');
manager.enableGpu().then(
  () => manager.snapshot().gpu?.isFallbackAdapter && say('The GPU here is a software adapter, so gpu will be slow.'),
  (error: Error) => disable('gpu', error.message),
);

for (;;) {
  await new Promise(requestAnimationFrame);
  const policy = chosen<PolicyName>('policy');
  try {
    await frame(policy);
  } catch (error) {
    // A step that failed midway leaves the plate in no known state.
    say(`${policy} failed, so the plate starts again on seq. ${(error as Error).message}`);
    if (policy === 'seq') throw error;
    radio('policy', 'seq').checked = true;
    mustReset = true;
  }
  if (meters.age > METER_INTERVAL_MS) meters.show(manager.snapshot());
}
