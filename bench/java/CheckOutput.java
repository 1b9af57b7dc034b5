import com.fasterxml.jackson.databind.DeserializationFeature;
import com.fasterxml.jackson.databind.ObjectReader;
import java.io.IOException;
import java.nio.charset.StandardCharsets;
import java.time.Duration;
import java.util.Arrays;
import java.util.BitSet;
import java.util.HashMap;
import java.util.Map;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.consumer.KafkaConsumer;
import org.apache.kafka.common.TopicPartition;
import org.apache.kafka.common.serialization.ByteArrayDeserializer;

/**
 * Reads a whole output topic with Kafka's own client, and fails unless it holds each expected record once, with the
 * right key and value, and each key's records in order. Arguments: brokers, topic, workload, count of inputs.
 */
public class CheckOutput {
  private static final ObjectReader TOTALS =
      Work.MAPPER.readerFor(Work.Total.class).with(DeserializationFeature.FAIL_ON_MISSING_CREATOR_PROPERTIES);

  private final Work work;
  private final int inputs;
  private final BitSet seen = new BitSet();
  private final Map<String, Long> lastIdOfKey = new HashMap<>();

  CheckOutput(Work work, int inputs) {
    this.work = work;
    this.inputs = inputs;
  }

  public static void main(String[] args) throws IOException {
    var check = new CheckOutput(Work.named(args[2]), Integer.parseInt(args[3]));
    var bytes = new ByteArrayDeserializer();
    Map<String, Object> settings = Map.of("bootstrap.servers", args[0], "max.poll.records", 10_000);
    try (var consumer = new KafkaConsumer<>(settings, bytes, bytes)) {
      var partitions =
          consumer.partitionsFor(args[1]).stream().map(info -> new TopicPartition(args[1], info.partition())).toList();
      consumer.assign(partitions);
      consumer.seekToBeginning(partitions);
      var ends = consumer.endOffsets(partitions);
      while (partitions.stream().anyMatch(partition -> consumer.position(partition) < ends.get(partition))) {
        for (var record : consumer.poll(Duration.ofSeconds(1))) check.accept(record);
      }
    }
    check.requireAll();
  }

  private void accept(ConsumerRecord<byte[], byte[]> record) throws IOException {
    Order order = orderBehind(record.value());
    require(order != null, "has a wrong value", record);
    require(order.id() >= 0 && order.id() < inputs && isKept(order), "should not be there", record);
    require(Arrays.equals(record.key(), order.key()), "has a wrong key", record);
    require(!seen.get((int) order.id()), "is there twice", record);
    seen.set((int) order.id());
    Long before = lastIdOfKey.put(order.user(), order.id());
    require(before == null || before < order.id(), "is out of order", record);
  }

  /** The order whose output is this value, or null if there is none. */
  private Order orderBehind(byte[] value) throws IOException {
    return switch (work) {
      case COPY -> {
        Order order = Order.of(Work.MAPPER.readValue(value, Work.Input.class).id);
        yield Arrays.equals(value, Work.MAPPER.writeValueAsBytes(order)) ? order : null;
      }
      case JSON -> {
        Work.Total total = TOTALS.readValue(value);
        Order order = Order.of(total.id());
        var expected = new Work.Total(order.id(), order.user(), order.country(), order.qty() * order.price());
        yield total.equals(expected) ? order : null;
      }
    };
  }

  private boolean isKept(Order order) {
    return work == Work.COPY || !order.status().equals("test");
  }

  private void requireAll() {
    for (int id = seen.nextClearBit(0); id < inputs; id = seen.nextClearBit(id + 1)) {
      if (isKept(Order.of(id))) throw new AssertionError("The output lacks order " + id);
    }
  }

  private static void require(boolean holds, String fault, ConsumerRecord<byte[], byte[]> record) {
    if (holds) return;
    throw new AssertionError(
        "The record at partition %d, offset %d %s: %s"
            .formatted(record.partition(), record.offset(), fault, new String(record.value(), StandardCharsets.UTF_8)));
  }
}
