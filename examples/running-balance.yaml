# Keeps a balance for each account, and writes it after each payment.
apiVersion: weir.dev/v1
kind: StreamingJob
metadata:
  name: running-balance
spec:
  delivery: ExactlyOnce
  kafka:
    brokers: [kafka:9092]
  source:
    topics: [payments]
  sink:
    kafka:
      topic: balances
  code:
    onChange:
      state: Keep # an edit to the code keeps the balances
    inline: |
      import { defineJob, type State } from 'weir'

      type Payment = { account: string; cents: number }

      export default defineJob((stream) =>
        stream
          .json<Payment>()
          .keyBy((payment) => payment.account)
          .mapWithState((payment, state: State<number>) => {
            const balance = (state.get() ?? 0) + payment.cents
            if (balance === 0) state.clear()
            else state.set(balance)
            return { account: payment.account, balance }
          }),
      )
