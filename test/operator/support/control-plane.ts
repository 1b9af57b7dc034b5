import { randomBytes } from 'node:crypto'
import { writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { createAuthority } from '../../support/certificates.ts'
import { etcdProgram, kubernetesProgram, pathWithClients } from '../../support/cluster/programs.ts'
import { succeeds, type Command } from '../../support/commands.ts'
import { freePort } from '../../support/free-ports.ts'
import { kubeconfigOf } from '../../support/kubernetes/kubeconfig.ts'
import { ServerProcess, type Launch } from '../../support/server-process.ts'

/** Those that act on what the chart and the operator make. */
const CONTROLLERS = [
  'clusterrole-aggregation',
  'cronjob',
  'deployment',
  'disruption',
  'garbagecollector',
  'job',
  'replicaset',
  'serviceaccount',
]

/** Kubernetes on loopback, with no node: pods are made, and stay unschedulable. It needs no root. */
export class ControlPlane {
  readonly #version: string
  readonly #servers: ServerProcess[] = []
  #kubeconfig = ''

  constructor(version: string) {
    this.#version = version
  }

  /** Starts etcd and the API server. Resolves with the variables with which kubectl and helm reach them. */
  async startApiServer(): Promise<Record<string, string>> {
    const [etcd, port, authority] = await Promise.all([this.#startEtcd(), freePort(), createAuthority()])
    const { cert, key } = await authority.issue('kubernetes', ['IP:127.0.0.1'])
    const token = randomBytes(24).toString('hex')
    const command: Command = [
      await kubernetesProgram('kube-apiserver', this.#version),
      `--etcd-servers=${etcd}`,
      '--bind-address=127.0.0.1',
      '--advertise-address=127.0.0.1',
      // Kubernetes refuses a loopback address as the endpoint of its own Service, which only pods would use.
      '--endpoint-reconciler-type=none',
      `--secure-port=${port}`,
      '--service-cluster-ip-range=10.96.0.0/24',
      '--tls-cert-file=api.crt',
      '--tls-private-key-file=api.key',
      '--token-auth-file=tokens.csv',
      '--authorization-mode=RBAC',
      // On a busy machine it would answer 429 to tests that have not asked for that.
      '--enable-priority-and-fairness=false',
      '--service-account-key-file=api.crt',
      '--service-account-signing-key-file=api.key',
      '--service-account-issuer=https://kubernetes.default.svc',
    ]
    const ready = () => succeeds(['kubectl', 'get', '--raw=/readyz'], { env: { ...process.env, ...variables } })
    const server = await this.#create('api-server', command, ready)
    this.#kubeconfig = join(server.folder, 'kubeconfig')
    const variables = {
      PATH: await pathWithClients(this.#version),
      KUBECONFIG: this.#kubeconfig,
      KUBECACHEDIR: join(server.folder, 'kubectl-cache'),
    }
    const files = {
      'api.crt': cert,
      'api.key': key,
      'tokens.csv': `${token},admin,admin,system:masters\n`,
      kubeconfig: kubeconfigOf(`https://127.0.0.1:${port}`, authority.cert, token),
    }
    for (const [name, text] of Object.entries(files)) await writeFile(join(server.folder, name), text)
    await server.start()
    return variables
  }

  /** Call this once the CRDs are there: the garbage collector looks for new kinds only every 30 seconds. */
  async startControllers(): Promise<void> {
    const flags = [`--kubeconfig=${this.#kubeconfig}`, '--leader-elect=false', '--secure-port=0', '--kube-api-qps=200']
    const start = async (name: 'kube-controller-manager' | 'kube-scheduler', ...more: string[]) => {
      const program = await kubernetesProgram(name, this.#version)
      await (await this.#create(name, [program, ...flags, ...more], (output) => output.includes('Starting'))).start()
    }
    await Promise.all([
      start('kube-controller-manager', `--controllers=${CONTROLLERS.join()}`),
      start('kube-scheduler'),
    ])
  }

  async stop(): Promise<void> {
    await Promise.all(this.#servers.splice(0).map((server) => server.stop()))
  }

  async #startEtcd(): Promise<string> {
    const [url, peerUrl] = [`http://127.0.0.1:${await freePort()}`, `http://127.0.0.1:${await freePort()}`]
    const command: Command = [
      await etcdProgram(),
      '--data-dir=data',
      '--unsafe-no-fsync',
      `--listen-client-urls=${url}`,
      `--advertise-client-urls=${url}`,
      `--listen-peer-urls=${peerUrl}`,
    ]
    await (await this.#create('etcd', command, (output) => output.includes('ready to serve client requests'))).start()
    return url
  }

  async #create(name: string, command: Command, ready: Launch['ready']): Promise<ServerProcess> {
    // Rarer garbage collection trades memory for CPU.
    const server = await ServerProcess.create(name, { command, ready, env: { ...process.env, GOGC: '300' } })
    this.#servers.push(server)
    return server
  }
}
