// Runs before each test file, and gives it the variables that a cluster's shell would.
import { inject } from 'vitest'

Object.assign(process.env, inject('clusterVariables'))
