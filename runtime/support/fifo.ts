/** A queue. An array's own `shift` moves every item once the array is long. */
export class Fifo<T> {
  #items: (T | undefined)[] = []
  #first = 0

  get size(): number {
    return this.#items.length - this.#first
  }

  at(index: number): T | undefined {
    return this.#items[this.#first + index]
  }

  push(item: T): void {
    this.#items.push(item)
  }

  pop(): T | undefined {
    return this.size === 0 ? undefined : this.#items.pop()
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined
    const item = this.#items[this.#first]
    this.#items[this.#first++] = undefined
    if (this.#first >= 1024 && this.#first >= this.size)
      [this.#items, this.#first] = [this.#items.slice(this.#first), 0]
    return item
  }
}
