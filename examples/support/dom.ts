// What the examples' pages share.

/** The element that matches a selector. */
export function find<T extends HTMLElement = HTMLElement>(selector: string, within: ParentNode = document): T {
  const element = within.querySelector<T>(selector);
  if (element === null) throw new Error(`The page has no ${selector}.`);
  return element;
}

/** Sets the row called `name` in a list of bars, and adds it if it is new. Widths are from 0 to 1. */
export function setBar(
  list: HTMLElement,
  name: string,
  space: string,
  figure: string,
  width: number,
  paleWidth = 0,
): void {
  let row = [...list.children].find((child) => child.getAttribute('data-name') === name);
  if (row === undefined) {
    row = list.appendChild(document.importNode(find<HTMLTemplateElement>('#bar').content.children[0], true));
    row.setAttribute('data-name', name);
    row.setAttribute('data-colour', space);
    find('.name', row).textContent = name;
  }
  find('.figure', row).textContent = figure;
  find('.solid', row).style.width = `${100 * width}%`;
  find('.pale', row).style.width = `${100 * paleWidth}%`;
}
