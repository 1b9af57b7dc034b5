import { describe } from 'vitest'
import { positionTests } from './support/positions.ts'
import { EXTERNAL_STORES, useStores } from './support/stores.ts'

const stores = useStores()

describe.concurrent.for(EXTERNAL_STORES)('offsets in %s', (name) => positionTests(() => stores.view[name]))
