import java.io.IOException;
import org.apache.flink.api.common.eventtime.WatermarkStrategy;
import org.apache.flink.api.common.typeinfo.TypeInformation;
import org.apache.flink.api.common.typeinfo.Types;
import org.apache.flink.api.java.tuple.Tuple2;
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
  /** Does the work as each record is read, which spares Flink an operator. */
  record Reader(Work work) implements KafkaRecordDeserializationSchema<Tuple2<byte[], byte[]>> {
    @Override
    public void deserialize(ConsumerRecord<byte[], byte[]> record, Collector<Tuple2<byte[], byte[]>> out)
        throws IOException {
      byte[] value = work.apply(record.value());
      if (value != null) out.collect(Tuple2.of(record.key(), value));
    }

    @Override
    public TypeInformation<Tuple2<byte[], byte[]>> getProducedType() {
      return Types.TUPLE(Types.PRIMITIVE_ARRAY(Types.BYTE), Types.PRIMITIVE_ARRAY(Types.BYTE));
    }
  }

  static class Writer implements KafkaRecordSerializationSchema<Tuple2<byte[], byte[]>> {
    private final String topic;

    Writer(String topic) {
      this.topic = topic;
    }

    @Override
    public ProducerRecord<byte[], byte[]> serialize(Tuple2<byte[], byte[]> pair, KafkaSinkContext context, Long time) {
      return new ProducerRecord<>(topic, null, time, pair.f0, pair.f1);
    }
  }

  public static void main(String[] args) throws Exception {
    String brokers = args[0];
    String output = args[2];
    var source =
        KafkaSource.<Tuple2<byte[], byte[]>>builder()
            .setBootstrapServers(brokers)
            .setTopics(args[1])
            .setGroupId(output)
            .setStartingOffsets(OffsetsInitializer.earliest())
            .setProperty("max.poll.records", "10000")
            .setDeserializer(new Reader(Work.named(args[3])))
            .build();
    var sink =
        KafkaSink.<Tuple2<byte[], byte[]>>builder()
            .setKafkaProducerConfig(Work.producerSettings(brokers))
            .setDeliveryGuarantee(DeliveryGuarantee.AT_LEAST_ONCE)
            .setRecordSerializer(new Writer(output))
            .build();

    var flink = StreamExecutionEnvironment.createLocalEnvironment(1);
    flink.getConfig().enableObjectReuse();
    flink.enableCheckpointing(1000);
    flink.fromSource(source, WatermarkStrategy.noWatermarks(), "input").sinkTo(sink);
    flink.execute();
  }
}
