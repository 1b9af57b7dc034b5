import java.io.IOException;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeHint;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.connector.base.DeliveryGuarantee;
import org.apache.flink.connector.kafka.sink.KafkaRecordSerializationSchema;
import org.apache.flink.connector.kafka.sink.KafkaSink;
import org.apache.flink.connector.kafka.source.KafkaSource;
import org.apache.flink.connector.kafka.source.enumerator.initializer.OffsetsInitializer;
import org.apache.flink.connector.kafka.source.reader.deserializer.KafkaRecordDeserializationSchema;
import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
import org.apache.flink.util.Collector;
import org.apache.kafka.clients.consumer.ConsumerRecord;
import org.apache.kafka.clients.producer.ProducerRecord;

/** One chained task on Flink's embedded cluster. Arguments: brokers, input topic, output topic, workload. */
public class FlinkJob {
  /** Does the work as each record is read, which spares Flink an operator. Nothing is serialized in a chain. */
  record Reader(Work work, String topic)
      implements KafkaRecordDeserializationSchema<ProducerRecord<byte[], byte[]>> {
    @Override
    public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<ProducerRecord<byte[], byte[]>> out)
        throws IOException {
      byte[] value = work.apply(record.value());
      if (value == null) return;
      out.collect(new ProducerRecord<>(topic, null, record.timestamp(), record.key(), value, record.headers()));
    }

    @Override
    public TypeInformation<ProducerRecord<byte[], byte[]>> getProducedType() {
      return TypeInformation.of(new TypeHint<ProducerRecord<byte[], byte[]>>() {});
    }
  }

  static class Writer implements KafkaRecordSerializationSchema<ProducerRecord<byte[], byte[]>> {
    @Override
    public ProducerRecord<byte[], byte[]> serialize(
        ProducerRecord<byte[], byte[]> record, KafkaSinkContext context, Long time) {
      return record;
    }
  }

  public static void main(String[] args) throws Exception {
    String brokers = args[0];
    String output = args[2];
    var source =
        KafkaSource.<ProducerRecord<byte[], byte[]>>builder()
            .setBootstrapServers(brokers)
            .setTopics(args[1])
            .setGroupId(output)
            .setStartingOffsets(OffsetsInitializer.earliest())
            .setProperty("max.poll.records", "10000")
            .setDeserializer(new Reader(Work.named(args[3]), output))
            .build();
    var sink =
        KafkaSink.<ProducerRecord<byte[], byte[]>>builder()
            .setKafkaProducerConfig(Work.producerSettings(brokers))
            .setDeliveryGuarantee(DeliveryGuarantee.AT_LEAST_ONCE)
            .setRecordSerializer(new Writer())
            .build();

    var flink = StreamExecutionEnvironment.createLocalEnvironment(1);
    flink.getConfig().enableObjectReuse();
    flink.enableCheckpointing(1000);
    flink.fromSource(source, WatermarkStrategy.noWatermarks(), "input").sinkTo(sink);
    flink.execute();
  }
}
