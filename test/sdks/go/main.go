// Takes a bucket and a key, and prints what it reads back. The endpoint and the key pair are in the environment.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
)

func must[T any](result T, err error) T {
	if err != nil {
		panic(err)
	}
	return result
}

func main() {
	ctx, bucket, key := context.Background(), &os.Args[1], &os.Args[2]
	client := s3.NewFromConfig(must(config.LoadDefaultConfig(ctx)))
	kept, passing := aws.String("kept"), aws.String("passing")

	for _, name := range []*string{kept, passing} {
		must(client.PutObjectAnnotation(ctx, &s3.PutObjectAnnotationInput{
			Bucket: bucket, Key: key, AnnotationName: name, AnnotationPayload: strings.NewReader("café"),
		}))
	}
	got := must(client.GetObjectAnnotation(ctx, &s3.GetObjectAnnotationInput{Bucket: bucket, Key: key, AnnotationName: kept}))
	fmt.Println(string(must(io.ReadAll(got.AnnotationPayload))))
	for _, entry := range must(client.ListObjectAnnotations(ctx, &s3.ListObjectAnnotationsInput{Bucket: bucket, Key: key})).Annotations {
		fmt.Println(*entry.AnnotationName)
	}
	must(client.DeleteObjectAnnotation(ctx, &s3.DeleteObjectAnnotationInput{Bucket: bucket, Key: key, AnnotationName: passing}))
	_, err := client.GetObjectAnnotation(ctx, &s3.GetObjectAnnotationInput{Bucket: bucket, Key: key, AnnotationName: passing})
	var missing *types.NoSuchAnnotation
	if errors.As(err, &missing) {
		fmt.Println(missing.ErrorCode())
	}

	tagging := &types.Tagging{TagSet: []types.Tag{{Key: aws.String("by"), Value: aws.String("sdk")}}}
	must(client.PutObjectTagging(ctx, &s3.PutObjectTaggingInput{Bucket: bucket, Key: key, Tagging: tagging}))
	for _, tag := range must(client.GetObjectTagging(ctx, &s3.GetObjectTaggingInput{Bucket: bucket, Key: key})).TagSet {
		fmt.Println(*tag.Key + "=" + *tag.Value)
	}
	must(client.DeleteObjectTagging(ctx, &s3.DeleteObjectTaggingInput{Bucket: bucket, Key: key}))
}
