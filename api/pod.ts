import * as z from 'zod'

export const pod = z.strictObject({})
