import { type Quantity, type RatedSpan, linkOf, parentLinkOf } from "./ertl.js";

type ServiceSpan = RatedSpan & { service: string };

export interface LinkOptions {
  /**
   * Whether to follow ancestor links across spans that were not sampled. Set it only if every service
   * uses `AncestorLinkSampler` and no later stage thins inside a trace. One trace cannot tell, since a
   * complete one has no links.
   */
  ancestorLinks?: boolean | undefined;
}

/** Gives each span a value made from that of the span above it, and the number skipped between the two. */
function foldDown<Span extends RatedSpan, T>(
  spans: readonly Span[],
  { ancestorLinks = false }: LinkOptions,
  next: (span: Span, above: T | undefined, skipped: number) => T,
): T[] {
  const byId = new Map(spans.filter(({ spanId }) => spanId).map((span) => [span.spanId, span]));
  const follow = ancestorLinks ? linkOf : parentLinkOf;
  const values = new Map<Span | undefined, T>();
  for (const start of spans) {
    // A set, so that a cycle of parents ends, and no recursion, so that a deep trace does.
    const path = new Set<Span>();
    for (
      let span: Span | undefined = start;
      span && !values.has(span) && !path.has(span);
      span = byId.get(follow(span).spanId)
    )
      path.add(span);
    for (const span of [...path].reverse())
      values.set(span, next(span, values.get(byId.get(follow(span).spanId)), follow(span).skipped));
  }
  return [...values.values()];
}

/** Ready-made quantities. All are monotonic, and all but `depth` are indicators. */
export const quantities = Object.freeze({
  traces: (): Quantity<RatedSpan> => () => 1,

  touches:
    (service: string): Quantity<ServiceSpan> =>
    (spans) =>
      Number(spans.some((span) => span.service === service)),

  /** Whether a span of `callee` lies below one of `caller`, directly or not. */
  calls:
    (caller: string, callee: string, options: LinkOptions = {}): Quantity<ServiceSpan> =>
    (spans) => {
      const states = foldDown<ServiceSpan, { underCaller: boolean; called: boolean }>(
        spans,
        options,
        ({ service }, above) => ({
          underCaller: service === caller || above?.underCaller === true,
          called: service === callee && above?.underCaller === true,
        }),
      );
      return Number(states.some(({ called }) => called));
    },

  /** The number of spans on the longest path down. Divide its total by that of `traces` for an average. */
  depth:
    (options: LinkOptions = {}): Quantity<RatedSpan> =>
    (spans) =>
      foldDown<RatedSpan, number>(spans, options, (_, above = 0, skipped) => above + skipped + 1).reduce((a, b) =>
        Math.max(a, b),
      ),
});
