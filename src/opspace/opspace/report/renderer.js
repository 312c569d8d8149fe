// Rigid bodies on a floor, lit by a sun that casts shadows, in WebGL 2. The z axis is up.
"use strict";
const vector = {
  add: (a, b, scale = 1) => a.map((x, i) => x + scale * b[i]),
  dot: (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2],
  cross: (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]],
  unit: (a) => a.map((x) => x / (Math.hypot(...a) || 1)),
  // The directions right, up and toward the viewer, for a viewer who lies along `toward`.
  basis(toward) {
    const right = vector.unit(vector.cross([0, 0, 1], toward));
    return [right, vector.cross(toward, right), toward];
  },
  // A pose is a position and then a quaternion.
  place(pose, point) {
    const axis = pose.slice(3, 6), twice = vector.cross(axis, point).map((x) => 2 * x);
    return vector.add(vector.add(vector.add(point, twice, pose[6]), vector.cross(axis, twice)), pose);
  },
};

class Renderer {
  static SHADOW_SIZE = 2048;
  static FOCAL_LENGTH = 3.4;
  static SUN = vector.unit([0.25, -0.45, 1]);

  static VERTEX_SHADER = `#version 300 es
    layout(location = 0) in vec3 vertex;
    layout(location = 1) in vec3 vertexNormal;
    uniform vec3 position, eye, centre;
    uniform vec4 quaternion, lens;
    uniform mat3 view, sun;
    uniform float radius, fromSun;
    out vec3 point, normal, lit;
    vec3 turn(vec3 v) { return v + 2.0 * cross(quaternion.xyz, cross(quaternion.xyz, v) + quaternion.w * v); }
    void main() {
      point = turn(vertex) + position;
      normal = turn(vertexNormal);
      lit = (point - centre) * sun / radius * vec3(1.0, 1.0, -0.4);
      vec3 seen = (point - eye) * view;
      gl_Position = fromSun > 0.5 ? vec4(lit, 1.0) : vec4(seen.xy * lens.xy, seen.z * lens.z + lens.w, -seen.z);
    }`;

  static DEPTH_SHADER = `#version 300 es
    void main() {}`;

  static COLOR_SHADER = `#version 300 es
    precision highp float;
    in vec3 point, normal, lit;
    uniform highp sampler2DShadow shadows;
    uniform highp sampler2D paint;
    uniform vec4 color, paintPlace;
    uniform vec3 eye, centre, scale[5];
    uniform mat3 sun, paintAxes;
    uniform float radius, time, paintDepth, isFloor;
    out vec4 result;
    const vec3 SKY = vec3(0.93, 0.945, 0.965);

    float sunlight(vec3 n) {
      vec3 at = 0.5 + 0.5 * (lit + 0.008 * (n * sun) * vec3(1.0, 1.0, -0.4));
      if (any(greaterThan(abs(at - 0.5), vec3(0.495)))) return 1.0;
      float sum = 0.0;
      for (int i = 0; i < 12; i++) {
        vec2 offset = 0.0007 * sqrt(float(i)) * vec2(cos(2.4 * float(i)), sin(2.4 * float(i)));
        sum += texture(shadows, vec3(at.xy + offset, at.z - 0.0006));
      }
      return sum / 12.0;
    }

    vec4 painted(vec4 base) {
      vec3 along = point * paintAxes;
      vec2 at = (along.xy - paintPlace.xy) / paintPlace.zw;
      vec4 cell = texture(paint, at);
      if (any(greaterThan(abs(at - 0.5), vec2(0.5))) || cell.y > time || abs(along.z - cell.z) > paintDepth) return base;
      int step = min(int(4.0 * cell.x), 3);
      vec3 tint = mix(scale[step], scale[step + 1], 4.0 * cell.x - float(step));
      return mix(base, vec4(tint, 1.0), smoothstep(0.35, 0.65, cell.w));
    }

    void main() {
      vec3 toEye = normalize(eye - point), n = normalize(gl_FrontFacing ? normal : -normal);
      if (isFloor > 0.5) {
        vec2 tiles = point.xy / (radius > 0.8 ? 0.5 : 0.1), gap = abs(fract(tiles - 0.5) - 0.5) / fwidth(tiles);
        vec3 tone = vec3(0.885, 0.9, 0.925) * (0.93 + 0.07 * min(min(gap.x, gap.y), 1.0)) * (0.8 + 0.2 * sunlight(n));
        result = vec4(mix(tone, SKY, smoothstep(0.9, 2.6, distance(point.xy, centre.xy) / radius)), 1.0);
        return;
      }
      vec4 base = paintDepth > 0.0 ? painted(color) : color;
      float direct = sunlight(n) * max(dot(n, sun[2]), 0.0), facing = max(dot(n, toEye), 0.0);
      float light = 0.3 + 0.12 * n.z + 0.42 * direct + 0.26 * facing;
      float gleam = 0.2 * direct * pow(max(dot(n, normalize(toEye + sun[2])), 0.0), 50.0);
      result = vec4(base.rgb * pow(light, 0.6) + gleam, mix(base.a, 1.0, 0.6 * pow(1.0 - facing, 3.0)));
    }`;

  // `bounds` is the centre and radius of all that moves, and the height of the floor.
  constructor(gl, bodies, bounds, paint) {
    Object.assign(this, { gl, bounds, paint });
    this.depthProgram = this.compile(Renderer.DEPTH_SHADER);
    this.colorProgram = this.compile(Renderer.COLOR_SHADER);
    this.meshes = bodies
      .flatMap((body, index) => body.meshes.map((mesh) => ({ ...this.upload(mesh), index, guard: mesh.guard, world: body.world })))
      .sort((a, b) => b.color[3] - a.color[3]);
    const [x, y] = bounds.centre, far = 3 * bounds.radius, z = bounds.floor - 0.002 * bounds.radius;
    const vertices = [x - far, y - far, z, x + far, y - far, z, x + far, y + far, z, x - far, y + far, z];
    this.floor = this.upload({ vertices, faces: [0, 1, 2, 0, 2, 3], color: [1, 1, 1, 1] });

    const size = Renderer.SHADOW_SIZE, shadows = this.addTexture(0);
    gl.texStorage2D(gl.TEXTURE_2D, 1, gl.DEPTH_COMPONENT24, size, size);
    gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_COMPARE_MODE, gl.COMPARE_REF_TO_TEXTURE);
    this.shadowTarget = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, this.shadowTarget);
    gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, shadows, 0);
    this.addTexture(1);
    const [rows, columns] = paint ? paint.shape : [1, 1];
    gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGBA16F, columns, rows, 0, gl.RGBA, gl.FLOAT, paint ? paint.texture : null);
  }

  addTexture(unit) {
    const gl = this.gl, texture = gl.createTexture();
    gl.activeTexture(gl.TEXTURE0 + unit);
    gl.bindTexture(gl.TEXTURE_2D, texture);
    for (const name of [gl.TEXTURE_MIN_FILTER, gl.TEXTURE_MAG_FILTER]) gl.texParameteri(gl.TEXTURE_2D, name, gl.LINEAR);
    for (const name of [gl.TEXTURE_WRAP_S, gl.TEXTURE_WRAP_T]) gl.texParameteri(gl.TEXTURE_2D, name, gl.CLAMP_TO_EDGE);
    return texture;
  }

  compile(fragmentSource) {
    const gl = this.gl, program = gl.createProgram();
    for (const [kind, source] of [[gl.VERTEX_SHADER, Renderer.VERTEX_SHADER], [gl.FRAGMENT_SHADER, fragmentSource]]) {
      const shader = gl.createShader(kind);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      if (!gl.getShaderParameter(shader, gl.COMPILE_STATUS)) throw new Error(gl.getShaderInfoLog(shader));
      gl.attachShader(program, shader);
    }
    gl.linkProgram(program);
    if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw new Error(gl.getProgramInfoLog(program));
    const places = {};
    return { program, place: (name) => (places[name] ??= gl.getUniformLocation(program, name)) };
  }

  // A corner's normal is the mean over the faces around it that lie within 35° of its own face.
  upload({ vertices, faces, color }) {
    const gl = this.gl, point = (index) => [0, 1, 2].map((axis) => vertices[3 * index + axis]);
    const normals = [], around = Array.from({ length: vertices.length / 3 }, () => []);
    for (let at = 0; at < faces.length; at += 3) {
      const [a, b, c] = [0, 1, 2].map((corner) => point(faces[at + corner]));
      normals.push(vector.unit(vector.cross(vector.add(b, a, -1), vector.add(c, a, -1))));
      for (const corner of [0, 1, 2]) around[faces[at + corner]].push(normals.at(-1));
    }
    const data = new Float32Array(6 * faces.length);
    faces.forEach((index, at) => {
      const own = normals[Math.floor(at / 3)];
      const near = around[index].filter((normal) => vector.dot(normal, own) > 0.82);
      data.set([...point(index), ...near.reduce((sum, normal) => vector.add(sum, normal), [0, 0, 1e-9])], 6 * at);
    });
    const array = gl.createVertexArray();
    gl.bindVertexArray(array);
    gl.bindBuffer(gl.ARRAY_BUFFER, gl.createBuffer());
    gl.bufferData(gl.ARRAY_BUFFER, data, gl.STATIC_DRAW);
    for (const attribute of [0, 1]) {
      gl.enableVertexAttribArray(attribute);
      gl.vertexAttribPointer(attribute, 3, gl.FLOAT, false, 24, 12 * attribute);
    }
    return { array, count: faces.length, color };
  }

  begin({ program, place }, target, width, height) {
    const gl = this.gl;
    gl.useProgram(program);
    gl.bindFramebuffer(gl.FRAMEBUFFER, target);
    gl.viewport(0, 0, width, height);
    gl.enable(gl.DEPTH_TEST);
    gl.depthFunc(gl.LEQUAL);
    gl.enable(gl.BLEND);
    gl.blendFuncSeparate(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA, gl.ZERO, gl.ONE);
    gl.clearColor(0.93, 0.945, 0.965, 1);
    gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
    gl.uniformMatrix3fv(place("sun"), false, vector.basis(Renderer.SUN).flat());
    gl.uniform3fv(place("centre"), this.bounds.centre);
    gl.uniform1f(place("radius"), this.bounds.radius);
    gl.uniform1f(place("fromSun"), target ? 1 : 0);
    return place;
  }

  drawMesh(place, mesh, pose) {
    const gl = this.gl;
    gl.uniform3fv(place("position"), pose.slice(0, 3));
    gl.uniform4fv(place("quaternion"), pose.slice(3));
    gl.bindVertexArray(mesh.array);
    gl.drawArrays(gl.TRIANGLES, 0, mesh.count);
  }

  // `camera` is the point looked at, the unit direction from it to the eye, and the distance.
  // A body without a pose is hidden, and so are the collision shapes without `guards`.
  draw(poses, time, { target, toward, distance }, guards) {
    const { gl, paint } = this, { width, height } = gl.canvas;
    const meshes = this.meshes.filter((mesh) => poses[mesh.index] && (guards || !mesh.guard));
    let place = this.begin(this.depthProgram, this.shadowTarget, Renderer.SHADOW_SIZE, Renderer.SHADOW_SIZE);
    for (const mesh of meshes) if (mesh.color[3] > 0.3) this.drawMesh(place, mesh, poses[mesh.index]);

    place = this.begin(this.colorProgram, null, width, height);
    const near = 0.03 * distance, far = distance + 6 * this.bounds.radius, focal = Renderer.FOCAL_LENGTH;
    gl.uniform4f(place("lens"), (focal * height) / width, focal, (far + near) / (near - far), (2 * far * near) / (near - far));
    gl.uniformMatrix3fv(place("view"), false, vector.basis(toward).flat());
    gl.uniform3fv(place("eye"), vector.add(target, toward, distance));
    gl.uniform1f(place("time"), time);
    gl.uniform1i(place("paint"), 1);
    if (paint) {
      gl.uniformMatrix3fv(place("paintAxes"), false, paint.axes.flatMap((axis) => [0, 1, 2].map((i) => +(i === axis))));
      gl.uniform4fv(place("paintPlace"), [...paint.corner, ...paint.extent]);
      gl.uniform3fv(place("scale"), paint.scale.flatMap((hex) => [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16) / 255)));
    }
    gl.uniform1f(place("isFloor"), 1);
    if (toward[2] > 0) this.drawMesh(place, this.floor, [0, 0, 0, 0, 0, 0, 1]);
    gl.uniform1f(place("isFloor"), 0);
    for (const mesh of meshes) {
      gl.uniform4fv(place("color"), mesh.color);
      gl.uniform1f(place("paintDepth"), paint && mesh.world ? paint.depth : 0);
      if (mesh.color[3] < 1) { // Depth first, so that only the nearest skin of a clear body is blended.
        gl.colorMask(false, false, false, false);
        this.drawMesh(place, mesh, poses[mesh.index]);
        gl.colorMask(true, true, true, true);
      }
      this.drawMesh(place, mesh, poses[mesh.index]);
    }
  }
}
