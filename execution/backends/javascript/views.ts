// A view as a body that runs as JavaScript sees it.

export { accessView as viewFor } from '../../../managed/elements/view-access.ts';
