import software.amazon.awssdk.core.sync.RequestBody;
import software.amazon.awssdk.services.s3.S3Client;
import software.amazon.awssdk.services.s3.model.NoSuchAnnotationException;
import software.amazon.awssdk.services.s3.model.Tag;

/** Takes a bucket and a key, and prints what it reads back. The endpoint and the key pair are in the environment. */
public class Annotate {
  public static void main(String[] args) {
    String bucket = args[0], key = args[1];
    try (S3Client s3 = S3Client.create()) {
      for (String name : new String[] {"kept", "passing"}) {
        s3.putObjectAnnotation(r -> r.bucket(bucket).key(key).annotationName(name), RequestBody.fromString("caf\u00e9"));
      }
      System.out.println(s3.getObjectAnnotationAsBytes(r -> r.bucket(bucket).key(key).annotationName("kept")).asUtf8String());
      s3.listObjectAnnotations(r -> r.bucket(bucket).key(key)).annotations().forEach(a -> System.out.println(a.annotationName()));
      s3.deleteObjectAnnotation(r -> r.bucket(bucket).key(key).annotationName("passing"));
      try {
        s3.getObjectAnnotationAsBytes(r -> r.bucket(bucket).key(key).annotationName("passing"));
      } catch (NoSuchAnnotationException missing) {
        System.out.println(missing.awsErrorDetails().errorCode());
      }

      s3.putObjectTagging(r -> r.bucket(bucket).key(key).tagging(t -> t.tagSet(Tag.builder().key("by").value("sdk").build())));
      s3.getObjectTagging(r -> r.bucket(bucket).key(key)).tagSet().forEach(t -> System.out.println(t.key() + "=" + t.value()));
      s3.deleteObjectTagging(r -> r.bucket(bucket).key(key));
    }
  }
}
