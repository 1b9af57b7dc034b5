import java.util.concurrent.atomic.AtomicReference;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.ByteArraySerializer;

/** Writes the orders with ids from 0. Arguments: brokers, topic, count. Properties: compression, size. */
public class WriteInput {
  public static void main(String[] args) throws Exception {
    long count = Long.parseLong(args[2]);
    int size = Integer.getInteger("size", 0);
    var failure = new AtomicReference<Exception>();
    var bytes = new ByteArraySerializer();
    var settings = Work.producerSettings(args[0]);
    // Room and time for a full batch on each of hundreds of partitions.
    settings.setProperty("buffer.memory", String.valueOf(400 * 1024 * 1024));
    settings.setProperty("linger.ms", "2000");
    try (var producer = new KafkaProducer<>(settings, bytes, bytes)) {
      for (long id = 0; id < count && failure.get() == null; id++) {
        Order order = Order.of(id);
        producer.send(
            new ProducerRecord<>(args[1], null, order.key(), order.value(size), order.headers(size)),
            (metadata, error) -> failure.compareAndSet(null, error));
      }
    }
    if (failure.get() != null) throw failure.get();
  }
}
