/** Holds what takes back the last record's change to state. */
export class UndoSlot {
  #undo: (() => void) | undefined

  put(undo: () => void): void {
    this.#undo = undo
  }

  readonly take = (): (() => void) | undefined => {
    const taken = this.#undo
    this.#undo = undefined
    return taken
  }
}
