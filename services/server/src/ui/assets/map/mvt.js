// Reads the vector tiles that this server writes.

export const EXTENT = 4096;
export const [POINT, LINE, POLYGON] = [1, 2, 3];

const [MOVE_TO, CLOSE_PATH] = [1, 7];
const [VARINT, DOUBLE] = [0, 1];

const utf8 = new TextDecoder();

/** Features with the name of their `layer`, a `kind`, the `properties` that are text, and `paths` of [x, y]. */
export function decode(buffer) {
  return fields(new Uint8Array(buffer), 3).flatMap((layer) => {
    const name = utf8.decode(fields(layer, 1)[0]);
    const keys = fields(layer, 3).map((key) => utf8.decode(key));
    const values = fields(layer, 4).map((value) => fields(value, 1).map((text) => utf8.decode(text))[0]);
    return fields(layer, 2).map((feature) => {
      const [tags, properties] = [fields(feature, 2).flatMap(varints), {}];
      for (let at = 0; at < tags.length; at += 2) properties[keys[tags[at]]] = values[tags[at + 1]];
      const paths = trace(varints(fields(feature, 4)[0]));
      return { layer: name, kind: fields(feature, 3)[0], properties, paths };
    });
  });
}

function trace(commands) {
  const paths = [];
  const unzigzag = (number) => (number >> 1) ^ -(number & 1);
  let [x, y, at] = [0, 0, 0];
  while (at < commands.length) {
    const [command, count] = [commands[at] & 7, commands[at++] >> 3];
    for (let done = 0; done < count; done++) {
      if (command === MOVE_TO) paths.push([]);
      const path = paths[paths.length - 1];
      if (command === CLOSE_PATH) path.push(path[0]);
      else path.push([(x += unzigzag(commands[at++])), (y += unzigzag(commands[at++]))]);
    }
  }
  return paths;
}

/** The values of one field of a protobuf message: numbers, or else bytes. */
function fields(bytes, wanted) {
  const [cursor, found] = [{ bytes, at: 0 }, []];
  while (cursor.at < bytes.length) {
    const key = varint(cursor);
    const number = (key & 7) === DOUBLE ? 8 : varint(cursor);
    const isNumber = (key & 7) === VARINT;
    if (key >> 3 === wanted) found.push(isNumber ? number : bytes.subarray(cursor.at, cursor.at + number));
    if (!isNumber) cursor.at += number;
  }
  return found;
}

function varints(bytes) {
  const [cursor, numbers] = [{ bytes, at: 0 }, []];
  while (cursor.at < bytes.length) numbers.push(varint(cursor));
  return numbers;
}

function varint(cursor) {
  let [number, weight, byte] = [0, 1, 0];
  do {
    byte = cursor.bytes[cursor.at++];
    number += (byte & 127) * weight;
    weight *= 128;
  } while (byte & 128);
  return number;
}
