/** The first `free` units cost `cost` each. Every further one costs `rise` more than the one before. */
export interface Price {
  cost?: number
  rise?: number
  free?: number
}

export class Junction {
  /** Those that begin here, and those that end here. */
  readonly pipes: Pipe[] = []
  /** Units that start here and have not been sent yet. */
  supply = 0
  distance = Infinity
  hops = 0
  queued = false
  /** The pipes before this one lead nowhere in the current round. */
  tried = 0
}

export class Pipe {
  readonly from: Junction
  readonly to: Junction
  flow = 0
  readonly #cost: number
  readonly #rise: number
  readonly #free: number

  constructor(from: Junction, to: Junction, { cost = 0, rise = 0, free = 0 }: Price) {
    this.from = from
    this.to = to
    this.#cost = cost
    this.#rise = rise
    this.#free = free
    from.pipes.push(this)
    to.pipes.push(this)
  }

  /** The price of one more unit that enters at this end. Against the flow, it takes back the last unit. */
  priceFrom(end: Junction): number {
    if (end === this.from) return this.#priceOf(this.flow + 1)
    return this.flow > 0 ? -this.#priceOf(this.flow) : Infinity
  }

  #priceOf(unit: number): number {
    return unit > this.#free ? this.#cost + this.#rise * (unit - this.#free) : this.#cost
  }
}

/** A minimum-cost flow with convex prices, by successive shortest paths. Prices must be whole numbers. */
export class Network {
  readonly #junctions: Junction[] = []
  readonly drain: Junction = this.junction()

  junction(): Junction {
    const junction = new Junction()
    this.#junctions.push(junction)
    return junction
  }

  /** Sends to the drain all the supply that can reach it. */
  solve(): void {
    for (let springs = this.#junctions; ;) {
      springs = springs.filter(({ supply }) => supply > 0)
      if (springs.length === 0) return
      this.#survey(springs)
      if (this.drain.distance === Infinity) return
      for (const spring of springs) {
        // A spring that is cheaper to reach from another has to wait: its paths are not the shortest.
        while (spring.supply > 0 && spring.hops === 0 && this.#send(spring)) spring.supply--
      }
    }
  }

  /** Bellman-Ford. Among equal paths the one with fewer hops wins, so that `#send` cannot go in circles. */
  #survey(springs: Junction[]): void {
    for (const junction of this.#junctions) {
      junction.distance = Infinity
      junction.tried = 0
    }
    for (const spring of springs) spring.distance = spring.hops = 0
    const queue = [...springs]
    for (const here of queue) {
      here.queued = false
      if (here === this.drain) continue
      for (const pipe of here.pipes) {
        const there = pipe.from === here ? pipe.to : pipe.from
        if (!improves(there, here.distance + pipe.priceFrom(here), here.hops + 1) || there.queued) continue
        there.queued = true
        queue.push(there)
      }
    }
  }

  #send(here: Junction): boolean {
    if (here === this.drain) return true
    for (let pipe; (pipe = here.pipes[here.tried]); here.tried++) {
      const there = pipe.from === here ? pipe.to : pipe.from
      if (there.hops !== here.hops + 1 || there.distance === Infinity) continue
      if (there.distance !== here.distance + pipe.priceFrom(here) || !this.#send(there)) continue
      pipe.flow += pipe.from === here ? 1 : -1
      return true
    }
    return false
  }
}

function improves(junction: Junction, distance: number, hops: number): boolean {
  if (distance === Infinity || distance > junction.distance) return false
  if (distance === junction.distance && hops >= junction.hops) return false
  junction.distance = distance
  junction.hops = hops
  return true
}
