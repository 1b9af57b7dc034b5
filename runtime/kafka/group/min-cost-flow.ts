/** The first `free` units cost `cost` each. Every further one costs `rise` more than the one before. */
export interface Price {
  cost?: number
  rise?: number
  free?: number
}

export class Node {
  /** The edges that begin here, and those that end here. */
  readonly edges: Edge[] = []
  /** Units that start here and have not been sent yet. */
  supply = 0
  distance = Infinity
  hops = 0
  queued = false
  /** The edges before this one lead nowhere in the current round. */
  tried = 0
}

export class Edge {
  readonly from: Node
  readonly to: Node
  flow = 0
  readonly #cost: number
  readonly #rise: number
  readonly #free: number

  constructor(from: Node, to: Node, { cost = 0, rise = 0, free = 0 }: Price) {
    this.from = from
    this.to = to
    this.#cost = cost
    this.#rise = rise
    this.#free = free
    from.edges.push(this)
    to.edges.push(this)
  }

  /** The price of one more unit that enters at this end. Against the flow, it takes back the last unit. */
  priceFrom(end: Node): number {
    if (end === this.from) return this.#priceOf(this.flow + 1)
    return this.flow > 0 ? -this.#priceOf(this.flow) : Infinity
  }

  #priceOf(unit: number): number {
    return unit > this.#free ? this.#cost + this.#rise * (unit - this.#free) : this.#cost
  }
}

/** A minimum-cost flow with convex prices, by successive shortest paths. Prices must be whole numbers. */
export class Network {
  readonly #nodes: Node[] = []
  readonly sink: Node = this.node()

  node(): Node {
    const node = new Node()
    this.#nodes.push(node)
    return node
  }

  /** Sends to the sink node all the supply that can reach it. */
  solve(): void {
    for (let sources = this.#nodes; ;) {
      sources = sources.filter(({ supply }) => supply > 0)
      if (sources.length === 0) return
      this.#findDistances(sources)
      if (this.sink.distance === Infinity) return
      for (const source of sources) {
        // A source that is cheaper to reach from another has to wait: its paths are not the shortest.
        while (source.supply > 0 && source.hops === 0 && this.#send(source)) source.supply--
      }
    }
  }

  /** Bellman-Ford. Among equal paths the one with fewer hops wins, so that `#send` cannot go in circles. */
  #findDistances(sources: Node[]): void {
    for (const node of this.#nodes) {
      node.distance = Infinity
      node.tried = 0
    }
    for (const source of sources) source.distance = source.hops = 0
    const queue = [...sources]
    for (const here of queue) {
      here.queued = false
      if (here === this.sink) continue
      for (const edge of here.edges) {
        const there = edge.from === here ? edge.to : edge.from
        if (!improves(there, here.distance + edge.priceFrom(here), here.hops + 1) || there.queued) continue
        there.queued = true
        queue.push(there)
      }
    }
  }

  #send(here: Node): boolean {
    if (here === this.sink) return true
    for (let edge; (edge = here.edges[here.tried]); here.tried++) {
      const there = edge.from === here ? edge.to : edge.from
      if (there.hops !== here.hops + 1 || there.distance === Infinity) continue
      if (there.distance !== here.distance + edge.priceFrom(here) || !this.#send(there)) continue
      edge.flow += edge.from === here ? 1 : -1
      return true
    }
    return false
  }
}

function improves(node: Node, distance: number, hops: number): boolean {
  if (distance === Infinity || distance > node.distance) return false
  if (distance === node.distance && hops >= node.hops) return false
  node.distance = distance
  node.hops = hops
  return true
}
