import { expect, test } from 'vitest';
import { launchBrowser } from '../browser/launch.mjs';
import { openExample } from './page.ts';

test('the live page runs, takes paint and moves its arrays on every policy', { timeout: 180_000 }, async () => {
  const { page, url, errors } = await openExample('browser', launchBrowser);
  await page.goto(url);
  const poll = <T>(read: () => Promise<T>) => expect.poll(read, { timeout: 60_000 });
  const redAt = (x: number, y: number): Promise<number> =>
    page.evaluate(
      ([x, y]: number[]) => {
        const canvas = document.querySelector('canvas') as HTMLCanvasElement;
        return canvas.getContext('2d')?.getImageData(x * canvas.width, y * canvas.height, 1, 1).data[0];
      },
      [x, y],
    );
  await page.getByText('64²').click();
  await poll(() => page.getAttribute('canvas', 'width')).toBe('64');
  const box = await page.locator('canvas').boundingBox();

  for (const [policy, home, x, y] of [
    ['seq', /host|shared/, 0.2, 0.16],
    ['simd', /shared/, 0.2, 0.38],
    ['threads', /shared/, 0.2, 0.6],
    ['gpu', /gpu/, 0.82, 0.55],
    ['auto', /host|shared|gpu/, 0.82, 0.85],
  ] as const) {
    await page.click(`#policies [data-colour="${policy}"]`);
    await poll(() => page.textContent('#detail')).toContain(`on ${policy},`);
    expect(await page.textContent('#time')).toMatch(/^[\d.]+ ms$/);
    expect(await page.textContent('#where')).toMatch(home);

    // Each stroke is on the dense plate, far from the last, and must be hot between its ends.
    expect(await redAt(x, y)).toBeLessThan(150);
    await page.mouse.move(box.x + (x - 0.1) * box.width, box.y + y * box.height);
    await page.mouse.down();
    await page.mouse.move(box.x + (x + 0.1) * box.width, box.y + y * box.height);
    await page.mouse.up();
    await poll(() => redAt(x, y)).toBeGreaterThan(230);
  }

  expect(await page.textContent('#memory [data-name="gpu"] .figure')).toMatch(/KiB of/);
  expect(await page.textContent('#transfers [data-name="shared → gpu"] .figure')).toMatch(/KiB$/);
  await page.click('#pause');
  await page.click('#reset');
  await poll(() => redAt(0.2, 0.16)).toBeLessThan(30);
  expect(await page.textContent('#note')).not.toMatch(/failed/);
  expect(errors).toEqual([]);
});
