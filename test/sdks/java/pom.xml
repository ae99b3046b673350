<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>sidenote</groupId>
  <artifactId>sdk-test</artifactId>
  <version>0</version>
  <dependencies>
    <dependency>
      <groupId>software.amazon.awssdk</groupId>
      <artifactId>s3</artifactId>
      <version>2.60.4</version>
    </dependency>
  </dependencies>
</project>
