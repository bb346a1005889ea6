/**
 * A bar chart in SVG.
 *
 * @module
 */
import { figure } from "./section.ts";

const Layout = {
  MARGIN: 12,
  LABELS: 170,
  PANEL: 210,
  BAR: 150,
  TITLE: 34,
  ROW: 26,
  THICKNESS: 18,
  BASELINE: 13,
} as const;
const COLOURS = { Packet: "#d9822b", BPF: "#2b6cb0" } as const;
const YARDSTICK_COLOUR = "#8a8f98";

/** One quantity, with a value for each label. */
export interface Panel {
  readonly title: string;
  readonly values: readonly number[];
}

/** Panels side by side, with a row for each label. */
export function barChart(labels: readonly string[], panels: readonly Panel[]): string {
  const width = Layout.LABELS + panels.length * Layout.PANEL;
  const top = (row: number) => Layout.TITLE + row * Layout.ROW;
  const height = top(labels.length) + Layout.MARGIN;
  const text = (x: number, y: number, content: string, extra = "") =>
    `<text x="${x}" y="${y}"${extra}>${content}</text>`;
  const colour = (label: string) => Object.entries(COLOURS).find(([name]) => label.startsWith(name))?.[1];

  const parts = labels.map((label, row) => text(Layout.MARGIN, top(row) + Layout.BASELINE, label));
  panels.forEach(({ title, values }, column) => {
    const left = Layout.LABELS + column * Layout.PANEL;
    parts.push(text(left, Layout.TITLE - Layout.MARGIN, title, ' font-weight="bold"'));
    values.forEach((value, row) => {
      const length = Math.max(1, Math.round(Layout.BAR * value / Math.max(...values)));
      const fill = colour(labels[row]) ?? YARDSTICK_COLOUR;
      parts.push(`<rect x="${left}" y="${top(row)}" width="${length}" height="${Layout.THICKNESS}" fill="${fill}" />`);
      parts.push(text(left + length + Layout.MARGIN / 2, top(row) + Layout.BASELINE, figure(value)));
    });
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" font-family="sans-serif" font-size="12">`,
    `  <rect width="${width}" height="${height}" fill="white" />`,
    ...parts.map((part) => `  ${part}`),
    "</svg>\n",
  ].join("\n");
}
