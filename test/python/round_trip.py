"""Attaches files to an object with boto3, reads them back, deletes them, and prints what it saw as JSON."""

import hashlib
import json
import sys
import urllib.error
import urllib.request

import boto3
from botocore.config import Config

bucket, key, files = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
s3 = boto3.client("s3", config=Config(signature_version="s3v4"))
target = {"Bucket": bucket, "Key": key}
forms = set()
s3.meta.events.register(
    "before-send.s3.PutObjectAnnotation", lambda request, **_: forms.add(request.headers["X-Amz-Content-SHA256"].decode())
)


def names():
    pages = s3.get_paginator("list_object_annotations").paginate(**target, PaginationConfig={"PageSize": 7})
    return [entry["AnnotationName"] for page in pages for entry in page.get("Annotations", [])]


def presigned(client):
    url = client.generate_presigned_url("get_object", Params=target)
    try:
        return urllib.request.urlopen(url).read().decode()
    except urllib.error.HTTPError as error:
        return error.read().decode()


for name, path in files.items():
    with open(path, "rb") as file:
        s3.put_object_annotation(**target, AnnotationName=name, AnnotationPayload=file)
seen = {"listed": names(), "hashes": {}, "forms": sorted(forms)}
for name in files:
    payload = s3.get_object_annotation(**target, AnnotationName=name, ChecksumMode="ENABLED")["AnnotationPayload"]
    seen["hashes"][name] = hashlib.sha256(payload.read()).hexdigest()
    s3.delete_object_annotation(**target, AnnotationName=name)
try:
    s3.get_object_annotation(**target, AnnotationName="gone")
except s3.exceptions.NoSuchAnnotation as error:
    seen["error"] = error.response["Error"]["Code"]
seen["left"] = names()
seen["presigned"] = presigned(s3)
seen["presignedV2"] = presigned(boto3.client("s3", config=Config(signature_version="s3")))
print(json.dumps(seen))
