interface Signed {
  signature: string
}

/** The relay to a sink comes and goes with the spec. It is not one of the code's steps, and has no state. */
export const isRelay = ({ signature }: Signed): boolean => signature === 'relay'

export const hasRelay = (shuffles: Signed[] = []): boolean => shuffles.some(isRelay)

export const signaturesOf = (shuffles: Signed[]): string =>
  shuffles.map(({ signature }) => signature).join(', ') || 'none'

export const keyedSignatures = (shuffles: Signed[] = []): string =>
  signaturesOf(shuffles.filter((shuffle) => !isRelay(shuffle)))
