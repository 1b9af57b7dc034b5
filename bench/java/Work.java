import com.fasterxml.jackson.databind.ObjectMapper;
import java.io.IOException;
import java.util.Properties;

/** The workloads as every JVM engine runs them. */
public enum Work {
  COPY {
    @Override
    public byte[] apply(byte[] value) {
      return value;
    }
  },
  JSON {
    @Override
    public byte[] apply(byte[] value) throws IOException {
      Input order = MAPPER.readValue(value, Input.class);
      if ("test".equals(order.status)) return null;
      return MAPPER.writeValueAsBytes(new Total(order.id, order.user, order.country, order.qty * order.price));
    }
  };

  static final ObjectMapper MAPPER = new ObjectMapper();

  /** Jackson fills plain fields faster than it calls a record's constructor. */
  public static class Input {
    public long id;
    public String user;
    public String country;
    public String sku;
    public int qty;
    public double price;
    public String status;
    public long ts;
  }

  public record Total(long id, String user, String country, double total) {}

  /** Returns the output's value, or null to drop the record. */
  public abstract byte[] apply(byte[] value) throws IOException;

  public static Work named(String name) {
    return valueOf(name.toUpperCase(java.util.Locale.ROOT));
  }

  /** Weir's guarantees, with batches far above the client's default, as one would set them for throughput. */
  public static Properties producerSettings(String brokers) {
    var settings = new Properties();
    settings.setProperty("bootstrap.servers", brokers);
    settings.setProperty("acks", "all");
    settings.setProperty("enable.idempotence", "true");
    settings.setProperty("batch.size", String.valueOf(256 * 1024));
    settings.setProperty("linger.ms", "20");
    settings.setProperty("compression.type", System.getProperty("compression", "none"));
    return settings;
  }
}
