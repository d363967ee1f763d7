export { escapeHtml, type SafeHtml, safeHtml } from '../../http/html.ts';
